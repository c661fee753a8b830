"""The one reader for text tables: geometry, stations, velocity functions and picks.

It takes any usual encoding, separator and decimal mark, with titles, blank rows and comments. Columns are
found by name, in any order and letter case. What cannot be read without a guess is refused, by line.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wavetools.core.files import Place
from wavetools.core.machine import require_memory
from wavetools.core.units import LEAST_SPEED, find_unit, require_unit
from wavetools.errors import WavetoolsError
from wavetools.formats import cells, open_source
from wavetools.formats.source import Source
from wavetools.formats.text import decode_text

_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.{2,}?|[xyzt])(?:[\s_]+(?:in[\s_]+)?|\s*/\s*)(\S+)", re.IGNORECASE)
_MAX_REFLECTION_TIME = 60  # seconds; no reflection record is longer


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


@dataclass(frozen=True)
class Table:
    """The cells of a table, as text.

    Parameters
    ----------
    name
        The file's name, for messages.
    names, units
        Each column's title, in lower case without spaces or punctuation, and the units that the title
        gives; empty where there are none.
    words
        The titles with underscores between their words, for columns that the caller does not expect.
    rows, lines
        The cells of each row, and its line in the file.
    """

    name: str
    names: Sequence[str]
    units: Sequence[str]
    words: Sequence[str]
    rows: Sequence[Sequence[str]]
    lines: Sequence[int]
    separator: str

    @property
    def width(self) -> int:
        return len(self.names)

    def find(self, *names: str) -> int | None:
        """The number of the column that has one of these names."""
        keys = {_key(name) for name in names}
        found = [number for number, name in enumerate(self.names) if name in keys]
        if len(found) > 1:
            raise WavetoolsError(f"{self.name} has {len(found)} columns for {names[0]}; keep one")
        return found[0] if found else None

    def text(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def numbers(self, column: int) -> np.ndarray:
        """A column of finite numbers."""
        texts = self.text(column)
        try:
            values = np.array(texts, np.float64)
            plain = "." not in "".join(texts) or cells.decimal_mark(texts) == "."
        except ValueError:
            plain = False
        if not plain:
            mark = cells.decimal_mark(texts) or self._decimal_mark()
            places = (f"{self.name}, line {line}," for line in self.lines)
            values = np.array([cells.to_number(t, mark, at) for t, at in zip(texts, places, strict=True)])
        if not np.isfinite(values).all():
            row = int(np.argmin(np.isfinite(values)))
            raise WavetoolsError(
                f"{self.name}, line {self.lines[row]}, has {texts[row]}; give a finite number"
            )
        return values

    def in_si_units(self, column: int, si: str, units: str | None = None) -> np.ndarray:
        """A column converted to the SI unit ``si`` from ``units``, else from those in its title, if any."""
        stated = units or self.units[column] or si
        unit = find_unit(stated)
        if not units and (unit is None or unit.si != si):
            raise WavetoolsError(
                f"column {self.names[column]} of {self.name} is in {stated}; give it in {si}"
            )
        return self.numbers(column) * require_unit(stated, si).factor

    def numeric_columns(self) -> dict[str, np.ndarray]:
        """The columns that are mostly numbers, by name, in SI units if their titles give known ones."""
        units = [find_unit(text) for text in self.units]
        return {
            word: self.numbers(n) * (unit.factor if unit else 1)
            for n, (word, unit) in enumerate(zip(self.words, units, strict=True))
            if 2 * sum(map(cells.is_number, self.text(n))) >= len(self.rows)
        }

    def elevations(self, column: int, units: str | None, option: str) -> np.ndarray:
        """Elevations or depths in metres. Unmarked ones that could be kilometres need ``units``.

        ``option`` is the one that gives ``units``, for the message.
        """
        values = self.in_si_units(column, "m", units)
        if not (units or self.units[column]) and (values % 1).any() and np.abs(values).max() < 12:
            raise WavetoolsError(
                f"column {self.names[column] or column + 1} of {self.name} stays within "
                f"{np.abs(values).max():g}, which could be km or m; say which with {option}"
            )
        return values

    def velocities(self, column: int, units: str | None) -> np.ndarray:
        """Velocities in m/s. Unmarked ones that could be km/s need ``units``."""
        values = self.in_si_units(column, "m/s", units)
        if 0 < values.max() < LEAST_SPEED and not (units or self.units[column]):
            raise WavetoolsError(
                f"the velocities in {self.name} stay within {values.max():g}, which could be km/s; "
                "say so with --velocity-units"
            )
        return values

    def times(self, column: int, units: str | None = None, option: str | None = None) -> np.ndarray:
        """Times of reflections in seconds. Unmarked ones that could be milliseconds need ``units``."""
        values = self.in_si_units(column, "s", units)
        if values.max() > _MAX_REFLECTION_TIME and not (units or self.units[column]):
            remedy = f"say which with {option}" if option else "title them time (ms) or time (s)"
            raise WavetoolsError(
                f"the times in {self.name} reach {values.max():g}, which could be ms or s; {remedy}"
            )
        return values

    def find_all(self, spellings: Mapping[str, Sequence[str]]) -> dict[str, int]:
        """The numbers of the columns that are there, by the keys of their spellings."""
        return {key: n for key, names in spellings.items() if (n := self.find(*names)) is not None}

    def _decimal_mark(self) -> str:
        everything = [cell for row in self.rows for cell in row]
        return cells.decimal_mark(everything) or cells.assumed_mark(everything, self.separator, self.name)


class _Line(NamedTuple):
    number: int
    cells: list[str]
    text: str
    is_comment: bool

    @property
    def number_count(self) -> int:
        return sum(map(cells.is_number, self.cells))

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


def read_table(place: Place | Source, known: Iterable[str] = ()) -> Table:
    """Read a table. ``known`` are column names that the caller expects; they mark the row of titles."""
    source = place if isinstance(place, Source) else open_source(place)
    require_memory(30 * source.size, f"the table {source.name}", "split it")
    texts = cells.text_lines(decode_text(source.fetch(0, source.size), source.name).rstrip())
    separator = cells.find_separator(texts)
    lines = _split(texts, separator)
    body = [line for line in lines if not line.is_comment]
    while body and not body[-1].number_count:  # a closing remark
        body.pop()
    if not body:
        raise WavetoolsError(f"{source.name} has no rows with numbers; give a table with a row per line")
    # Most rows near the end are data, so they show how many cells and numbers a row has.
    sample = [line for line in body[-200:] if line.number_count]
    usual = Counter((line.filled, line.number_count) for line in reversed(sample)).most_common(1)[0][0]
    first = next(line for line in body if (line.filled, line.number_count) == usual)
    above = [line for line in lines if line.number < first.number]
    start, titles = _titles(above, first, separator, {_key(name) for name in known})
    if not titles:
        start = next(line for line in body if _resembles(line, first)).number - 1
    body = [line for line in body if line.number > start and (line.cells != titles or not titles)]
    return _make_table(body, titles, len(first.cells), separator, source.name)


def _resembles(line: _Line, row: _Line) -> bool:
    """Whether a line is like a row of data. One with a bad cell is an error to report, not a title."""
    has_numbers = 2 * line.number_count >= max(row.number_count, line.filled - row.filled + row.number_count)
    return has_numbers and line.filled - line.number_count <= row.filled - row.number_count + 1


def _make_table(body: list[_Line], titles: list[str], usual_width: int, separator: str, name: str) -> Table:
    """The table of these rows, less any row of units below the titles and any empty, unnamed columns."""
    names, units = map(list, zip(*map(_name_and_units, titles or [""] * usual_width), strict=True))
    if titles and not body[0].number_count and any(find_unit(cell.strip("()[]")) for cell in body[0].cells):
        units = [cell.strip("()[]-") for cell in _padded_row(body.pop(0), len(names), separator, name)]
    width = len(names) if titles or separator == " " else max(len(line.cells) for line in body)
    rows = [_padded_row(line, width, separator, name) for line in body]
    names = names + [""] * (width - len(names))
    units = units + [""] * (width - len(units))
    used = [n for n in range(width) if names[n] or any(row[n] for row in rows)]
    if len(used) < width:
        rows = [[row[n] for n in used] for row in rows]
    numbers = [line.number for line in body]
    words, units = [names[n] for n in used], [units[n] for n in used]
    return Table(name, list(map(_key, words)), units, words, rows, numbers, separator)


def _split(texts: list[str], separator: str) -> list[_Line]:
    """The lines that say something: not blanks, empty rows or rules."""
    lines = []
    for number, text in enumerate(texts, 1):
        comment = cells.commented(text)
        row = cells.split(text if comment is None else comment, separator)
        if any(cell.strip("-=_+*:~") for cell in row):
            lines.append(_Line(number, row, text if comment is None else comment, comment is not None))
    if separator == "\t" and len({line.filled for line in lines if not line.is_comment}) == 1:
        # Runs of tabs that only line the columns up.
        return [line._replace(cells=[cell for cell in line.cells if cell]) for line in lines]
    return lines


def _name_and_units(title: str) -> tuple[str, str]:
    units = ""
    if bracketed := _BRACKETED.fullmatch(title):
        title, units = bracketed[1], bracketed[2].strip()
    elif (suffixed := _SUFFIXED.fullmatch(title)) and find_unit(suffixed[2]):
        title, units = suffixed[1], suffixed[2].strip()
    return re.sub(r"[\W_]+", "_", title.casefold()).strip("_"), units


def _title_cells(line: _Line, first: _Line, separator: str) -> list[str]:
    if separator != " " and len(line.cells) > 1:
        return line.cells
    text = re.sub(r"^\s*(columns?|fields?)\s*:", "", line.text, flags=re.IGNORECASE).strip()
    words = [word.strip('"') for word in re.findall(r'"[^"]*"|[^\s,(\[]+(?:\s*[(\[][^)\]]*[)\]])?', text)]
    phrases = re.split(r"\s{2,}|\t", text)
    return phrases if len(phrases) == len(first.cells) != len(words) else words


def _titles(above: list[_Line], first: _Line, separator: str, known: set[str]) -> tuple[int, list[str]]:
    """The line that names the columns, and the names; the nearest of the likeliest lines."""
    best: tuple[tuple[bool, int], int, list[str]] = ((False, 0), 0, [])
    for line in above:
        titles = _title_cells(line, first, separator)
        if line.number_count or all(find_unit(title.strip("()[]")) or title in "-" for title in titles):
            continue
        hits = sum(_key(_name_and_units(title)[0]) in known for title in titles)
        fits = sum(map(bool, titles)) >= first.filled and (separator != " " or len(titles) == first.filled)
        is_titles = 2 * hits > len(titles) or (fits and (hits > 0 or not (line.is_comment and known)))
        if is_titles and (fits, hits) >= best[0]:
            best = ((fits, hits), line.number, titles)
    return best[1:]


def _padded_row(line: _Line, width: int, separator: str, name: str) -> list[str]:
    row = line.cells
    if len(row) == width:
        return row
    if any(row[width:]) or separator == " ":
        raise WavetoolsError(
            f"{name}, line {line.number}, has {line.filled} cells where the table has {width} columns; "
            "correct it, or start the line with #"
        )
    return row[:width] + [""] * (width - len(row))
