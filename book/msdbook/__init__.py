"""Figures, tables, listings, sliders and animations for the notebooks: ``import msdbook as mb``.

Importing this package applies the book's Matplotlib style. Captions, labels and table headings
may hold ``$mathematics$`` and code in backticks. The library never imports it.
"""

from pathlib import Path

import matplotlib.style

from ._benchmarks import benchmarks
from ._claims import claims
from ._figures import show
from ._fit import fit_record
from ._fit_report import Fit
from ._listing import listing
from ._paper import Published, compare, published, two_mesh
from ._plots import GUIDE, axes, heatmap, panels, series, slope
from ._records import read_record
from ._slider import animation, slider
from ._tables import table

__all__ = [
    "GUIDE",
    "Fit",
    "Published",
    "animation",
    "axes",
    "benchmarks",
    "claims",
    "compare",
    "fit_record",
    "heatmap",
    "listing",
    "panels",
    "published",
    "read_record",
    "series",
    "show",
    "slider",
    "slope",
    "table",
    "two_mesh",
]

matplotlib.style.use(Path(__file__).with_name("book.mplstyle"))
