"""The programs use all that each release made public, and the checkout still accepts it."""

import ast
import dataclasses
import inspect
from inspect import Parameter
from itertools import zip_longest

import pytest

import msdlib

from .families import FAMILIES, program_of
from .judge import on_release
from .libraries import RELEASES, library_at

INSTANCES = {
    "sol": ["Solution"],
    "study": ["Study"],
    "error": ["SolverError"],
    "data": ["Powers", "Samples"],
}
VARIADIC = Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD


def public(module, prefix=""):
    """Map each public name, attribute and method to its signature, or to None."""
    found = {}
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            found |= public(value, f"{name}.")
        elif name in ("Solution", "AccuracyWarning"):  # no program constructs these
            found[name] = None
        else:
            found[prefix + name] = inspect.signature(value)
        if name in sum(INSTANCES.values(), []):
            found |= {f"{name}.{member}": signature for member, signature in members(value)}
    return found


def members(cls):
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    attributes = vars(cls("")) if issubclass(cls, Exception) else [field.name for field in fields]
    for name in {*attributes, *dir(cls)} - set(dir(Exception)):
        if name == "__call__" or not name.startswith("_"):
            method = getattr(cls, name, None)
            is_method = inspect.isfunction(method)
            yield name, inspect.signature(method.__get__(cls)) if is_method else None


def names_of(node, source):
    """The public names that an expression may stand for."""
    head, _, rest = ast.unparse(node).partition(".")
    if head == "msd":
        return [rest]
    owners = [name for name in INSTANCES.get(head, []) if head != "data" or name in source]
    return [f"{owner}.{rest or '__call__'}" for owner in owners]


def used_by(source, interface):
    """The names that a program uses, and as `name(parameter)` the arguments that it gives."""
    used = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute):
            used.update(names_of(node, source))
        elif isinstance(node, ast.Call):
            for name in filter(interface.get, names_of(node.func, source)):
                try:
                    given = interface[name].bind(*node.args, **{k.arg: k for k in node.keywords})
                except TypeError:  # a later release added this argument
                    return set()
                used |= {name, *(f"{name}({parameter})" for parameter in given.arguments)}
    return used


@pytest.mark.parametrize("release", RELEASES)
def test_programs_use_the_whole_interface(release):
    interface = public(library_at(release))
    unused = set(interface)
    for name, signature in interface.items():
        unused |= {f"{name}({parameter})" for parameter in getattr(signature, "parameters", ())}
    for name, (_, seeds) in FAMILIES.items():
        for program in (program_of(name, seed) for seed in range(seeds)):
            new = release in program.releases and unused & used_by(program.source, interface)
            if new and not on_release(program.source, release).complaint:
                unused -= new
    assert sorted(unused) == []


def accepts_all_calls(now, then):
    """Say whether each parameter keeps its name, place and default, and new ones are optional."""
    for old, at_its_place in zip_longest(then.parameters.values(), now.parameters.values()):
        if old is None:
            break
        if old.kind in VARIADIC:
            kept = any(new.kind == old.kind for new in now.parameters.values())
        elif old.kind == old.KEYWORD_ONLY:
            kept = old.name in now.parameters
        else:
            kept = at_its_place and (at_its_place.name, at_its_place.kind) == (old.name, old.kind)
        if (
            not kept
            or old.default is not old.empty
            and now.parameters[old.name].default != old.default
        ):
            return False
    added = [new for name, new in now.parameters.items() if name not in then.parameters]
    return all(new.default is not new.empty or new.kind in VARIADIC for new in added)


@pytest.mark.parametrize("release", RELEASES)
def test_checkout_keeps_every_name_and_signature(release):
    then, now = public(library_at(release)), public(msdlib)
    assert then.keys() - now.keys() == set()
    assert [
        name for name in then if then[name] and not accepts_all_calls(now[name], then[name])
    ] == []


@pytest.mark.parametrize(
    ("changed", "accepted"),
    [
        (lambda a, b=1, d=0, *, e=0, c=2: 0, True),
        (lambda a, renamed=1, *, c=2: 0, False),
        (lambda a, d=0, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, b=1, *, c=3: 0, False),
        (lambda a, b=1: 0, False),
        (lambda a, b=1, *, c=2, required: 0, False),
    ],
)
def test_changes_of_a_signature_are_told_apart(changed, accepted):
    original = inspect.signature(lambda a, b=1, *, c=2: 0)
    assert accepts_all_calls(inspect.signature(changed), original) == accepted
