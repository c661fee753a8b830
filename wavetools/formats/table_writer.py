"""Write columns as CSV, or lined up for reading."""

import csv
import io
import re
from collections.abc import Iterator, Mapping

import numpy as np

from wavetools.core.files import Place, open_output
from wavetools.core.headers import is_text

_ROWS = 20_000  # that are spelled at a time
_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")


def guarded(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text[:1] == "'" and _FORMULA.match(text) else text


def cells(values: np.ndarray) -> list[str]:
    """Numbers in the fewest digits that give them back."""
    if values.dtype.kind == "f":
        return [
            text.removesuffix(".0") for text in map(str, values if values.itemsize < 8 else values.tolist())
        ]
    return list(map(str, values.tolist()))


def _portions(columns: Mapping[str, np.ndarray]) -> Iterator[list[np.ndarray]]:
    count = len(next(iter(columns.values())))
    return (
        [values[first : first + _ROWS] for values in columns.values()]
        for first in range(0, count or 1, _ROWS)
    )


def write_table(place: Place, columns: Mapping[str, np.ndarray]) -> None:
    """UTF-8 CSV with a row of names. A path appears whole or not at all."""
    with open_output(place) as file:
        text = io.StringIO()
        table = csv.writer(text, lineterminator="\n")
        table.writerow(map(guarded, columns))
        for portion in _portions(columns):
            table.writerows(
                zip(*(map(guarded, cells(v)) if is_text(v) else cells(v) for v in portion), strict=True)
            )
            file.write(text.getvalue().encode("utf-8", "backslashreplace"))
            text.seek(0)
            text.truncate()


def aligned_lines(columns: Mapping[str, np.ndarray]) -> Iterator[str]:
    """A row of names, then the rows. Columns widen if later rows need it. Empty text shows as a dash."""
    widths = [len(name) for name in columns]
    for number, portion in enumerate(_portions(columns)):
        spelled = [[cell or "-" for cell in cells(values)] for values in portion]
        widths = [
            max(width, min(max(map(len, column), default=0), 40))
            for width, column in zip(widths, spelled, strict=True)
        ]
        layout = "  ".join(f"{{:>{width}}}" for width in widths)
        if number == 0:
            yield layout.format(*columns)
        yield from (layout.format(*row) for row in zip(*spelled, strict=True))
