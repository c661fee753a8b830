"""Write columns as CSV, or lined up for reading."""

import csv
import io
import re
from collections.abc import Iterator, Mapping

import numpy as np

from wavetools.core.files import Place, open_output
from wavetools.core.headers import is_text

_CHUNK_ROWS = 20_000  # formatted at a time
_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")


def escape_formula(text: str) -> str:
    """Escape CSV formula injection: text that a spreadsheet would run gets a leading apostrophe."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescape_formula(text: str) -> str:
    return text[1:] if text[:1] == "'" and _FORMULA.match(text) else text


def cells(values: np.ndarray) -> list[str]:
    """Format a column's values, numbers in the fewest digits that give them back."""
    if values.dtype.kind == "f":
        return [
            text.removesuffix(".0") for text in map(str, values if values.itemsize < 8 else values.tolist())
        ]
    return list(map(str, values.tolist()))


def _chunks(columns: Mapping[str, np.ndarray]) -> Iterator[list[np.ndarray]]:
    count = len(next(iter(columns.values())))
    return (
        [values[first : first + _CHUNK_ROWS] for values in columns.values()]
        for first in range(0, count or 1, _CHUNK_ROWS)
    )


def write_table(place: Place, columns: Mapping[str, np.ndarray]) -> None:
    """Write UTF-8 CSV with a row of names. A path appears whole or not at all."""
    with open_output(place) as file:
        text = io.StringIO()
        table = csv.writer(text, lineterminator="\n")
        table.writerow(map(escape_formula, columns))
        for chunk in _chunks(columns):
            texts = [
                map(escape_formula, cells(values)) if is_text(values) else cells(values) for values in chunk
            ]
            table.writerows(zip(*texts, strict=True))
            file.write(text.getvalue().encode("utf-8", "backslashreplace"))
            text.seek(0)
            text.truncate()


def aligned_lines(columns: Mapping[str, np.ndarray]) -> Iterator[str]:
    """A row of names, then the rows. Columns widen if later rows need it. Empty text shows as a dash."""
    widths = [len(name) for name in columns]
    for number, chunk in enumerate(_chunks(columns)):
        texts = [[cell or "-" for cell in cells(values)] for values in chunk]
        widths = [
            max(width, min(max(map(len, column), default=0), 40))
            for width, column in zip(widths, texts, strict=True)
        ]
        layout = "  ".join(f"{{:>{width}}}" for width in widths)
        if number == 0:
            yield layout.format(*columns)
        yield from (layout.format(*row) for row in zip(*texts, strict=True))
