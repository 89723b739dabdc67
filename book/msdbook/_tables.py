"""Tables of numbers."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

from . import _html


def table(
    columns: Mapping[str, Any],
    caption: str = "",
    formats: Mapping[str, str] | None = None,
    *,
    name: str = "",
) -> None:
    """Display a table.

    Parameters
    ----------
    columns : dict
        Heading and entries of each column. A column that is one entry short, such as convergence
        rates, starts on the second row. None and NaN appear as a dash. In place of its entries, a
        column may be a convergence study, whose ``errors`` and ``rates`` then share the heading.
    caption : str
        What the table holds.
    formats : dict, optional
        Format specifications by heading, such as ``{"rate": ".2f"}``.
    name : str, optional
        Such as "tab-cost-timings", for the prose to link to.
    """
    formats = formats or {}
    if unknown := formats.keys() - columns.keys():
        raise ValueError(f"formats names columns that the table lacks: {sorted(unknown)}")
    headings, cells, groups = [], [], []
    for heading, entries in columns.items():
        if hasattr(entries, "rates"):
            groups.append((heading, 2))
            headings += ["error", "rate"]
            cells += [format_column(entries.errors, ".2e"), format_column(entries.rates, ".2f")]
        else:
            groups.append(("", 1))
            headings.append(heading)
            cells.append(format_column(entries, formats.get(heading)))
    emit_table(headings, cells, caption, groups if len(groups) < len(cells) else (), name)


def format_column(entries: Iterable[Any], spec: str | None = None) -> list[str]:
    """Write a column's entries as text, with one format for all its numbers."""
    values = list(entries)
    spec = spec or _choose_format([v for v in values if isinstance(v, Real) and math.isfinite(v)])

    def write(value: Any) -> str:
        if not isinstance(value, Real):
            return "–" if value is None else str(value)
        if math.isnan(value):
            return "–"
        number = value if isinstance(value, Integral) and spec.endswith("d") else float(value)
        digits = format(number, spec) if math.isfinite(value) else str(value)
        digits = "0" if value == 0 and spec.endswith("e") else digits
        return re.sub(r"e\+?(-?)0?(?=\d)", r"e\1", digits).replace("-", "−")

    return [write(value) for value in values]


def emit_table(
    headings: Sequence[str],
    columns: Sequence[list[str]],
    caption: str,
    groups: Sequence[tuple[str, int]] = (),
    name: str = "",
) -> None:
    """Display columns of text. `groups` are upper headings, with the columns that each spans."""
    height = max(map(len, columns))
    for heading, column in zip(headings, columns):
        if len(column) < height - 1:
            raise ValueError(f"column {heading!r} has {len(column)} entries, not {height}")
    rows = list(zip(*(["–"] * (height - len(column)) + column for column in columns)))
    sides = ["left" if any(c[:3].isalpha() for c in column) else "right" for column in columns]

    def row(tag: str, entries: Sequence[str]) -> str:
        cells = (
            f'<{tag} style="text-align:{side};white-space:nowrap">{_html.text(entry)}</{tag}>'
            for entry, side in zip(entries, sides)
        )
        return f"<tr>{''.join(cells)}</tr>"

    upper = "".join(
        f'<th colspan="{span}" style="text-align:center">{_html.text(title)}</th>'
        for title, span in groups
    )
    head = (f"<tr>{upper}</tr>" if groups else "") + row("th", headings)
    body = "".join(row("td", entries) for entries in rows)
    markup = (
        '<div style="overflow-x:auto" tabindex="0">'
        f"<table><thead>{head}</thead><tbody>{body}</tbody></table></div>"
    )
    plain = "\n".join("\t".join(entries) for entries in [headings, *rows])
    _html.emit(_html.figure(markup, caption, "table", name), plain)


def _choose_format(numbers: Sequence[Any]) -> str:
    if all(isinstance(number, Integral) for number in numbers):
        return "d"
    if any(number != 0 and not 0.01 <= abs(number) < 1e5 for number in numbers):
        return ".2e"
    for decimals in range(3):
        if all(round(number, decimals) == number for number in numbers):
            return f".{decimals}f"
    return ".3f"
