"""Read columns of numbers from a text file, as a testing machine or a spreadsheet writes it.

Every table here is indexed by line number, so that a message can name the line at fault.
"""

from __future__ import annotations

import csv
import io
import re
import statistics
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:  # pandas comes with the book's tools, not with msdlib
    import pandas as pd

Column = str | int
Lines = dict[int, str]

COMMENT = re.compile(r"(#|%|//)+ *")
UNIT = re.compile(r" *(\(.*?\)|\[.*?\])")
NUMERAL = re.compile(r"[-+]?[\d.,:' ]*\d[.,]?([eEdD][-+]?\d+)?")  # a number, however it is spelt
DECIMAL_COMMA = re.compile(r"(?<!\S)[-+]?\d+,\d+([eE][-+]?\d+)?(?!\S)")


def read_record(
    file: str | PathLike[str], columns: Sequence[Column], decimal: str | None = None
) -> pd.DataFrame:
    """Read a record from a text file, and print which lines below its header are left out.

    Cells may be separated by tabs, semicolons, bars, commas or blanks. Comments, rows of units,
    a title, a footer, and missing values at either end are passed over.

    Parameters
    ----------
    file : str or path
        The file's name.
    columns : sequence of str or int
        Each column's name, or its position from 0. The first is the time, which must increase.
        A name may differ from the header in its capitals, and may omit a unit in brackets.
    decimal : {".", ","}, optional
        The decimal mark. It is needed only if the file leaves it in doubt.

    Returns
    -------
    DataFrame
        The columns as floats, under the file's own names, indexed by line number.

    Raises
    ------
    ValueError
        If a reading is damaged or ambiguous. The message names the line and the remedy.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    if not (lines := _lines(Path(file))):
        raise ValueError(f"{file} is empty")
    top, separator, header = _header(lines, [name for name in columns if isinstance(name, str)])
    lines = {n: line for n, line in lines.items() if n > top}
    body = {n: line for n, line in lines.items() if not COMMENT.match(line)}
    if not body:
        raise ValueError(f"no readings follow line {top}")
    separator = _separator(body, separator)
    cells = _split(body, separator)
    places = [_place(column, header, top, cells.shape[1]) for column in columns]
    if len(set(places)) < len(places):
        raise ValueError(f"the columns {list(columns)} must all be different")
    if header:
        cells = _without_row_names(cells, body, header, places)
    span = _span_of_readings(cells.reindex(columns=places), body)
    above, cells = cells[cells.index < span.start], cells.loc[span]
    _check_alignment(cells, body, header or _implied_header(above, cells, separator), separator)

    text = cells[places].fillna("")
    text.columns = [header[k] if header else f"column {k}" for k in places]
    table = _numbers(text, decimal or _decimal_mark(text, separator))
    if (back := table.iloc[:, 0].diff() <= 0).any():
        raise ValueError(
            f"line {back.idxmax()}: the time does not increase at {text.iloc[back.argmax(), 0]!r}; "
            "keep one run, sort its rows and remove repeated times"
        )
    if skipped := sorted(lines.keys() - set(table.index)):
        examples = "; ".join(f"line {n}, {lines[n]!r}" for n in skipped[:4])
        more = f"; and {len(skipped) - 4} more, to line {skipped[-1]}" if skipped[4:] else ""
        print(f"Not readings, so left out: {examples}{more}.")
    return table


def _lines(path: Path) -> Lines:
    """Return the lines that hold more than separators."""
    raw = path.read_bytes()
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")  # this choice cannot change a number
    if "\0" in text:
        raise ValueError(f"{path.name} is not plain text; save it as CSV, in UTF-8")
    text = re.sub(r"(?<=\d) +# [^\r\n]*", "", text).replace("−", "-").replace("\xa0", " ")
    lines = enumerate(re.split(r"\r\n?|\n", text), 1)
    return {n: line.strip(" ") for n, line in lines if line.strip(' \t;|,"')}


def _header(lines: Lines, names: list[str]) -> tuple[int, str, list[str]]:
    """Return the number, the separator and the cells of the line that has these names."""
    if not names:
        return 0, " ", []
    words = [UNIT.sub("", name).strip().casefold() for name in names]
    likely = {n: line for n, line in lines.items() if all(w in line.casefold() for w in words)}
    for separator in "\t;|, ":
        rows = {n: _names(line, separator) for n, line in likely.items()}
        found = [n for n, row in rows.items() if all(_matches(name, row) for name in names)]
        found = [n for n in found if not COMMENT.match(lines[n])] or found
        if len(found) > 1:
            raise ValueError(f"line {found[1]} repeats the names on line {found[0]}; keep one")
        if found:
            return found[0], separator, rows[found[0]]
    raise ValueError(
        f"no line has the column names {names}; the file begins {list(lines.values())[:4]}. "
        "Give its own names, or if it has no header, the columns' positions, such as 0 and 1"
    )


def _names(line: str, separator: str) -> list[str]:
    line = line[mark.end() :] if (mark := COMMENT.match(line)) else line
    if separator == " ":  # a unit in brackets belongs to the word before it
        words = re.findall(rf'("[^"]*"|\S+?(?:{UNIT.pattern})*)(?!\S)', line)
        return [word.strip('"') for word, *_ in words]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _matches(name: str, header: list[str]) -> list[int]:
    """Return where the name stands. The closest spelling wins, since `t` and `T` may differ."""
    bare = [UNIT.sub("", cell) for cell in header]
    for cells, spell in [(header, str), (bare, str), (header, str.casefold), (bare, str.casefold)]:
        if places := [k for k, cell in enumerate(cells) if spell(cell) == spell(name.strip())]:
            return places
    return []


def _place(column: Column, header: list[str], top: int, width: int) -> int:
    if not isinstance(column, str):
        if column not in range(len(header) or width):
            raise ValueError(f"there is no column {column}: they are counted from 0")
        return column
    place, *others = _matches(column, header)
    if others:
        raise ValueError(f"line {top}: two columns have the same name {column!r}; rename one")
    return place


def _separator(body: Lines, of_header: str) -> str:
    """Return the separator of most rows. That of a header by `np.savetxt` may differ."""
    rows = [line.strip() for line in body.values() if re.search(r"\d\D+\d", line)]
    if of_header != ",":
        rows = [DECIMAL_COMMA.sub("0", row) if " " in row else row for row in rows]
    for separator in of_header.strip(" ") + "\t;|,":
        if 2 * sum(separator in row for row in rows) >= len(rows):
            return separator
    return " "


def _split(body: Lines, separator: str) -> pd.DataFrame:
    """Return the cells as text, with NaN beyond the end of each row."""
    import pandas as pd

    # A quotation mark that opens a cell and never closes it would swallow the lines after it.
    quoted = re.compile(rf'(?<![^{separator}]) *"(?:[^"]|"")*"(?!")')
    rows = [" ".join(row.split()) if separator == " " else row for row in body.values()]
    rows = [row.replace('"', "'") if '"' in quoted.sub("", row) else row for row in rows]
    widths = np.array([quoted.sub("", row).count(separator) + 1 for row in rows])
    cells = pd.read_csv(
        io.StringIO("\n".join(rows)),
        sep=separator,
        names=range(widths.max()),
        dtype=object,
        na_filter=False,
        skipinitialspace=True,
    )
    cells.index = pd.Index(body, name="line")
    return cells.map(str.strip).where(cells.columns.to_numpy() < widths[:, None])


def _fits(cells: pd.DataFrame, pattern: str | re.Pattern[str]) -> np.ndarray:
    """Return which cells match the pattern in full."""
    matches = re.compile(pattern).fullmatch
    fits = np.vectorize(lambda cell: isinstance(cell, str) and bool(matches(cell)), otypes=[bool])
    return fits(cells.to_numpy())


def _without_row_names(
    cells: pd.DataFrame, body: Lines, header: list[str], places: list[int]
) -> pd.DataFrame:
    """Drop a first column that the header does not name, as R's `write.table` writes it."""
    rows, spare = cells[_fits(cells, NUMERAL).sum(axis=1) > 1], len(header)
    if rows.empty or spare >= rows.shape[1] or not _fits(rows[[spare]], ".+").all():
        return cells
    numeric = _fits(rows, NUMERAL)[-1]
    counted = rows[0].tolist() == [str(k + 1) for k in range(len(rows))]
    counted &= "," not in body[rows.index[0]]  # a comma may be the cause of the extra cell
    quoted = all(re.match(r'"[^"]*"\s*[;|,\s]\s*[^"\s]', body[n]) for n in rows.index)
    if quoted or (counted and numeric[spare]):
        print("The header is one name short, so the first column is taken for row names.")
        return cells.drop(columns=0).rename(columns=lambda k: k - 1)
    if _fits(rows[[0]], r"\d+").all() and numeric[np.add(places, 1)].all() and not numeric[spare]:
        n = rows.index[0]
        raise ValueError(
            f"line {n}: {body[n]!r} has more cells than the header {header}, so {rows[0][n]!r} "
            "may be a row name; give every column a name"
        )
    return cells


def _span_of_readings(chosen: pd.DataFrame, body: Lines) -> slice:
    """Return the lines from the first reading to the last, be these sound or damaged."""
    digits = _fits(chosen, r"[-+]?[.,]?\d.*")
    digits[:, 0] |= _fits(chosen, "")[:, 0]  # a value without its time is damaged, not missing
    gaps = [bool(re.search(r"\t\t[-+.,]?\d", body[n])) for n in chosen.index]
    digits[gaps] |= _fits(chosen, "")[gaps]  # two tabs may be padding, and not a missing value
    readings = chosen.index[digits.all(axis=1) & _fits(chosen, NUMERAL).any(axis=1)]
    if readings.empty:
        n = chosen.index[len(chosen) // 2]
        raise ValueError(
            f"no readings: no line has plain numbers in all of these columns; line {n} is "
            f"{body[n]!r}. Check the columns, and remove any units or other text from their cells"
        )
    return slice(readings[0], readings[-1])


def _implied_header(above: pd.DataFrame, cells: pd.DataFrame, separator: str) -> list[str]:
    """Return the names above whole numbers between commas, which may be decimals cut in two."""
    names = above.iloc[-1].dropna().tolist() if len(above) else []
    whole = separator == "," and not _fits(cells, r".*\..*").any()
    return names if whole and len(names) > 1 and all(names) else []


def _check_alignment(cells: pd.DataFrame, body: Lines, header: list[str], separator: str) -> None:
    """Refuse a row whose numbers a lost cell or a stray separator may have moved sideways."""
    widths = cells.notna().sum(axis=1)
    named = len(header) or statistics.mode(widths)
    if separator == "," and header:
        named = max(k for k, name in enumerate(header, 1) if name)
    numeric = _fits(cells, NUMERAL)[:, : named + 1]
    reach = (numeric * np.arange(1, numeric.shape[1] + 1)).max(axis=1)  # to the last number
    bad = reach > named
    if widths.max() < len(header) and header[widths.max()]:
        bad[:] = True
    elif widths.nunique() > 1 and not bad.any():
        bad = reach != statistics.mode(reach)
    if bad.any():
        n = cells.index[bad.argmax()]
        raise ValueError(
            f"line {n}: {body[n]!r} does not match the {f'header {header}' if header else 'rest'}; "
            f"give each row one cell for each column, with no {separator!r} inside a number, "
            "or delete the row"
        )


def _decimal_mark(text: pd.DataFrame, separator: str) -> str:
    unclear = _fits(text, r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
    clear = "".join(text.to_numpy()[~unclear & _fits(text, NUMERAL)])
    if "," in clear or "." in clear:
        return max(".,", key=clear.count)
    if separator == ",":  # then a point is a decimal point
        unclear &= _fits(text, ".*,.*")
    if unclear.any():
        raise ValueError(
            f"{_first(text, unclear)}, which is ambiguous; remove any thousands separators, "
            "or give decimal='.' or decimal=','"
        )
    return "."


def _numbers(text: pd.DataFrame, mark: str) -> pd.DataFrame:
    valid = _fits(text, rf"[-+]?(\d+[{mark}]?\d*|[{mark}]\d+)([eEdD][-+]?\d+)?")
    if not valid.all():
        spelling = f" with the decimal mark {mark!r} and no thousands separator"
        is_numeral = _fits(text, r"[-+]?[\d.,' ]+([eE].*)?")[~valid][0]
        remedy = "save the file in that form" if is_numeral else "correct it or delete the row"
        raise ValueError(
            f"{_first(text, ~valid)}, not a number{spelling if is_numeral else ''}; {remedy}"
        )
    python = str.maketrans(mark + "dD", ".ee")
    table = text.map(lambda cell: float(cell.translate(python)))
    if (infinite := np.isinf(table.to_numpy())).any():
        raise ValueError(f"{_first(text, infinite)}, too large; correct it or delete the row")
    return table


def _first(text: pd.DataFrame, faulty: np.ndarray) -> str:
    row, column = np.argwhere(faulty)[0]
    return f"line {text.index[row]}: {text.columns[column]} is {text.iat[row, column]!r}"
