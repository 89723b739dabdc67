"""Linear finite elements with dense matrices, from scikit-fem alone."""

from typing import Any, NamedTuple

import numpy as np
import skfem
from skfem.helpers import dot, grad
from skfem.models import mass


class Dirichlet(NamedTuple):
    value: Any = 0.0


class Robin(NamedTuple):
    coefficient: float
    flux: Any = 0.0


def Neumann(flux=0.0):
    return Robin(0.0, flux)


def at(data, *arguments):
    """Evaluate data that may be constant."""
    return np.asarray(data(*arguments) if callable(data) else data) * 1.0


class Space:
    def __init__(self, mesh, *, diffusivity=1.0, velocity=0.0, boundary="dirichlet"):
        basis = skfem.Basis(mesh, mesh.elem(), intorder=4)
        plain = lambda x: x[0] if mesh.dim() == 1 else x
        self.x, self.inside = plain(mesh.p), plain(np.asarray(basis.global_coordinates()))
        kappa, flow = at(diffusivity, self.inside), np.reshape(velocity, (-1, 1, 1))
        form = lambda u, v, _: kappa * dot(grad(u), grad(v)) + (flow * grad(u)).sum(axis=0) * v
        self.stiffness = skfem.BilinearForm(form).assemble(basis).toarray()
        self.mass, self.cells = mass.assemble(basis).toarray(), mesh.t
        self.volumes = basis.dx.sum(axis=1)
        self.values, self.fluxes, held = [], [], np.zeros(mesh.nvertices, bool)
        for name, given in boundary.items() if isinstance(boundary, dict) else [(None, boundary)]:
            facets = mesh.boundaries[name] if name else mesh.boundary_facets()
            condition = {"dirichlet": Dirichlet(), "no-flux": Neumann()}.get(given, given)
            if isinstance(condition, Dirichlet):
                nodes = np.unique(mesh.facets[:, facets])
                assert not held[nodes].any(), "held parts of the boundary must not touch"
                held[nodes] = True
                self.values.append((nodes, condition.value))
            else:
                wall = mass.assemble(skfem.FacetBasis(mesh, mesh.elem(), facets=facets)).toarray()
                self.stiffness += condition.coefficient * wall
                self.fluxes.append((wall, condition.flux))
        self.free = ~held

    def nodal(self, data, *t):
        """Interpolate data, but average them around each node if they are constant in each cell.

        So a jump must lie between cells, where the average needs no quadrature.
        """
        if callable(data):
            inside = at(data, self.inside, *t) * np.ones(self.inside.shape[-2:])
            if not np.ptp(inside, axis=1).any():
                around = lambda w: np.bincount(self.cells.ravel(), np.tile(w, len(self.cells)))
                return around(self.volumes * inside[:, 0]) / around(self.volumes)
        return at(data, self.x, *t) * np.ones(len(self.free))

    def held(self, t):
        """Return the boundary values, with zeros at the free nodes."""
        u = np.zeros(len(self.free))
        for nodes, value in self.values:
            u[nodes] = at(value, self.x[..., nodes], t)
        return u

    def inflow(self, t):
        ones = np.ones(len(self.free))
        return sum(wall @ (at(flux, self.x, t) * ones) for wall, flux in self.fluxes)


def interval(a, b, cells, **options):
    ends = {"left": lambda x: x[0] == a, "right": lambda x: x[0] == b}
    return Space(skfem.MeshLine(np.linspace(a, b, cells + 1)).with_boundaries(ends), **options)


domain = Space
