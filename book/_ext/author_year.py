"""The order of the bibliography, which the book and the readers' copies share."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from string import ascii_lowercase

from pybtex.database import Entry
from pybtex.richtext import Text


def letters(name: list[str]) -> str:
    """Return a name as it is alphabetised: without accents, capitals or punctuation."""
    text = unicodedata.normalize("NFD", str(Text.from_latex(" ".join(name))))
    return "".join(c for c in text.lower() if c in ascii_lowercase)


def surnames(entry: Entry) -> list[str]:
    return [letters(author.last_names) for author in entry.persons["author"]]


def order(entry: Entry) -> tuple[object, ...]:
    """Sort by first author, then as a citation reads: one author, two, and "et al." by year."""
    first, *others = surnames(entry)
    initial = letters(entry.persons["author"][0].first_names)[:1]
    second = others if len(others) == 1 else []
    return first, initial, min(len(others), 2), second, entry.fields["year"][:4], others, entry.key


def sort_and_letter(entries: Iterable[Entry]) -> list[Entry]:
    """Sort the entries. Those that would be cited alike get the years 2015a, 2015b, ..."""
    entries, alike = sorted(entries, key=order), defaultdict(list)
    for entry in entries:
        names, year = surnames(entry), entry.fields["year"][:4]
        alike[year, *(names if len(names) < 3 else [names[0], "et al."])].append(entry)
    for (year, *_), group in alike.items():
        for entry, letter in zip(group, ascii_lowercase):
            entry.fields["year"] = year + (letter if len(group) > 1 else "")
    return entries
