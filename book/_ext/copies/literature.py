"""The bibliography in Markdown."""

from collections.abc import Iterable
from pathlib import Path

from author_year import sort_and_letter
from pybtex.database import Person, parse_file
from pybtex.richtext import Text

from .blocks import anchor

VENUE = ["journal", "booktitle", "series", "publisher", "howpublished"]


class Literature:
    """The entries of a BibTeX file."""

    def __init__(self, path: Path) -> None:
        entries = sort_and_letter(parse_file(path).entries.values())
        self.entries = {entry.key: entry for entry in entries}

    def cite(self, key: str, textual: bool) -> str:
        """Return "Lubich (1986)" if `textual`, and otherwise "Lubich, 1986"."""
        entry = self.entries[key]
        names, year = [_surname(person) for person in entry.persons["author"]], entry.fields["year"]
        authors = " and ".join(names) if len(names) < 3 else f"{names[0]} et al."
        return f"{authors} ({year})" if textual else f"{authors}, {year}"

    def listing(self, keys: Iterable[str], prefix: str) -> str:
        """List entries by author and year. The anchor of each is the prefix and its key."""
        order = sorted(set(keys), key=list(self.entries).index)
        return "\n\n".join(f"{anchor(prefix + key)}{self._entry(key)}" for key in order)

    def _entry(self, key: str) -> str:
        entry = self.entries[key]
        fields = {name.lower(): value for name, value in entry.fields.items()}
        authors = ", ".join(map(_name, entry.persons["author"]))
        venue = [f"*{_plain(fields[name])}*" for name in VENUE if name in fields]
        venue += [_plain(fields[name]) for name in ("volume", "pages") if name in fields]
        parts = [f"{authors} ({fields['year']})", _plain(fields["title"]), ", ".join(venue)]
        parts.append(_plain(fields.get("note", "")))
        text = " ".join(part if part[-1] in ".?" else f"{part}." for part in parts if part)
        if "doi" in fields:
            address = fields["doi"].replace("(", "%28").replace(")", "%29")
            return f"{text} [doi:{fields['doi']}](https://doi.org/{address})"
        return f"{text} <{fields['url']}>" if "url" in fields else text


def _name(person: Person) -> str:
    initials = " ".join(f"{_plain(name)[0]}." for name in person.bibtex_first_names)
    return ", ".join(filter(None, [_surname(person), initials]))


def _surname(person: Person) -> str:
    return _plain(" ".join(person.prelast_names + person.last_names))


def _plain(latex: str) -> str:
    return str(Text.from_latex(latex))
