"""Read an ASCII grid: a row of numbers per line, or any number per line if the shape is given."""

import itertools
from collections.abc import Iterator

import numpy as np

from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.formats import cells
from wavetools.formats.read_options import ReadOptions, plain_axes
from wavetools.formats.regrid import warn_if_shape_is_reversed
from wavetools.formats.source import Source
from wavetools.formats.text import decode_text


def read(source: Source, options: ReadOptions) -> Stream:
    require_memory(12 * source.size, f"reading {source.name} as text", "save it as raw binary or .npy")
    lines = cells.text_lines(decode_text(source.fetch(0, source.size), source.name).rstrip())
    separator = cells.find_separator(lines)
    mark = _decimal_mark(lines, separator, source.name)
    parts = []
    widths: dict[int, int] = {}  # the first line that has each number of cells
    rows = _rows(lines, separator)
    while batch := list(itertools.islice(rows, 1000)):
        parts.append(_values(batch, mark, source.name))
        for number, row in batch:
            widths.setdefault(len(row), number)
    if not parts:
        raise WavetoolsError(
            f"{source.name} is text, but not a grid of numbers; give a seismic file or a model"
        )
    values = np.concatenate(parts)
    width, *others = widths
    if others and not options.shape:
        raise WavetoolsError(
            f"{source.name} has {width} numbers on line {widths[width]} and {others[0]} on line "
            f"{widths[others[0]]}; correct the file, or give --shape if its rows are wrapped"
        )
    if width > 1 and not others:
        values = values.reshape(-1, width)
    elif options.shape:
        warn_if_shape_is_reversed(values, options.shape, source.name)
    return Cube(values, plain_axes(values.shape)).stream()


def _rows(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """The lines below any title, numbered, without the empty cells at their ends."""
    started = False
    title: tuple[int, list[str]] = (0, [])
    for number, line in enumerate(lines, 1):
        row = cells.split(line, separator) if cells.commented(line) is None else []
        while row and not row[-1]:
            row.pop()
        if not row:
            continue
        if not started and 2 * sum(map(cells.is_number, row)) > sum(map(bool, row)):
            started = True
            if len(title[1]) == len(row) and any(map(cells.is_number, title[1])):
                yield title  # a row with bad cells, which is an error to report
        if started:
            yield number, row
        else:
            title = number, row


def _decimal_mark(lines: list[str], separator: str, name: str) -> str:
    if separator != ";" and not any("," in line and (separator != "," or '"' in line) for line in lines):
        return "."
    if evident := cells.decimal_mark(cell for _, row in _rows(lines, separator) for cell in row):
        return evident
    return cells.assumed_mark([cell for _, row in _rows(lines, separator) for cell in row], separator, name)


def _values(batch: list[tuple[int, list[str]]], mark: str, name: str) -> np.ndarray:
    try:
        values = np.array([cell for _, row in batch for cell in row], np.float64) if mark == "." else None
    except ValueError:
        values = None
    if values is None:
        values = np.array([cells.to_number(c, mark, f"{name}, line {n},") for n, row in batch for c in row])
    with np.errstate(over="ignore"):
        return values.astype(np.float32)
