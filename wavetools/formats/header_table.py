"""Header values from a text table, matched to the traces by row or by key."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from wavetools.core.files import Place
from wavetools.core.headers import ANGLES, COUNTERS, LENGTHS, is_text, require_names
from wavetools.core.units import find_unit
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.formats import cells
from wavetools.formats.geometry_table import COLUMN_NAMES
from wavetools.formats.table_writer import unescape_formula
from wavetools.formats.tables import Table, read_table
from wavetools.geometry.trace_headers import known_headers

_USUAL_KEYS = (("trace",), ("fldr", "tracf", "station", "component"), ("iline", "xline"), ("cdp",))
_TEXTS = (
    "station",
    "source_station",
    "source_component",
    "source_network",
    "source_location",
    "component",
    "network",
    "location",
    "channel",
    "gaps",
)


def read_header_table(
    place: Place, traces: Cube | Stream, match: Sequence[str] | None = None, partial: bool = False
) -> dict[str, np.ndarray]:
    """Read trace headers from a table: for each column but the keys, one value per trace.

    ``match`` names the keys, or is ``["row"]``. By default they are the traces' axes, else whichever of
    `_USUAL_KEYS` both sides have. With ``partial``, traces that have no row keep their values.
    """
    getters = known_headers(traces)
    table = read_table(place, [*getters, *COUNTERS, *LENGTHS, *_TEXTS])
    if not all(table.names):
        raise WavetoolsError(f"{table.name} has a column without a name; put a row of header names on top")
    columns = {}
    for number, name in enumerate(_header_names(table, list(getters))):
        if name in columns:
            raise WavetoolsError(f"{table.name} has two columns for {name}; keep one")
        is_words = is_text(getters[name]()) if name in getters else name in _TEXTS
        columns[name] = _column(table, number, name, is_words)
    axes = [axis.name for axis in traces.axes[:-1]]
    if match is None:
        shared = ([key for key in keys if key in columns and key in getters] for keys in (axes, *_USUAL_KEYS))
        match = next(filter(None, shared), ["row"])
    if list(match) == ["row"]:
        if len(table.rows) != traces.trace_count:
            raise WavetoolsError(
                f"{table.name} has {len(table.rows)} rows for {traces.trace_count} traces; "
                "give one each, or name the columns that tie them with --match"
            )
        rows = np.arange(traces.trace_count)
    else:
        require_names(match, getters)
        require_names(match, columns, f"column in {table.name} for")
        rows = _match_rows(table, {key: (columns[key], getters[key]()) for key in match}, partial)
    found = {}
    for name, values in columns.items():
        if name not in (*match, *axes, "trace"):
            old = getters[name]() if name in getters else np.zeros(1, values.dtype)
            found[name] = np.where(rows >= 0, values[rows], old)
    if not found:
        raise WavetoolsError(f"every column of {table.name} is a key; add one to set, or give --match row")
    return found


def _header_names(table: Table, known: list[str]) -> list[str]:
    """The header for each column: a known one under any spelling, or else the title as a plain word."""
    spellings = {other: name for name, others in COLUMN_NAMES.items() for other in others}
    spellings |= {name.casefold().replace("_", ""): name for name in (*_TEXTS, *known)}
    return [spellings.get(name, word) for name, word in zip(table.names, table.words, strict=True)]


def _column(table: Table, number: int, name: str, is_words: bool) -> np.ndarray:
    texts = table.text(number)
    if is_words or (name not in (*LENGTHS, *COUNTERS) and 2 * sum(map(cells.is_number, texts)) <= len(texts)):
        return np.array([unescape_formula(text) for text in texts])
    if name in ANGLES:
        known = np.array([text.lower() != "nan" for text in texts])
        rows = list(compress(table.rows, known))
        lines = list(compress(table.lines, known))
        angles = np.full(len(texts), np.nan)
        angles[known] = replace(table, rows=rows, lines=lines).numbers(number)
        return angles
    unit = find_unit(table.units[number])
    if name in LENGTHS or unit:
        return table.in_si_units(number, "m" if name in LENGTHS or not unit else unit.si)
    return table.numbers(number)


def _match_rows(table: Table, keys: dict[str, tuple[np.ndarray, np.ndarray]], partial: bool) -> np.ndarray:
    """Join the traces to the table on their keys, and return each trace's row, or -1.

    ``keys`` has each key's values in the table and in the traces.
    """
    count = len(table.rows)
    codes = np.zeros(1, np.int64)  # one for each combination of keys: the rows', then the traces'
    for in_table, in_traces in keys.values():
        values = np.concatenate([in_table, in_traces])
        if not is_text(values):
            values = values.astype(float).round(6)
        distinct, inverse = np.unique(values, return_inverse=True)
        codes = np.unique(codes * len(distinct) + inverse, return_inverse=True)[1]

    rows = np.full(codes.max() + 1, -1)
    rows[codes[:count]] = np.arange(count)
    if (repeated := rows[codes[:count]] != np.arange(count)).any():
        row = int(np.argmax(repeated))
        row_keys = _describe({key: in_table[row] for key, (in_table, _) in keys.items()})
        raise WavetoolsError(
            f"{table.name} has {row_keys} in lines {table.lines[row]} and "
            f"{table.lines[rows[codes[row]]]}; "
            "keep one, or say what ties rows to traces with --match"
        )
    rows = rows[codes[count:]]
    is_unmatched = rows < 0
    is_refused = is_unmatched.all() if partial else is_unmatched.any()
    if is_refused:
        first = int(np.argmin(rows))
        trace_keys = _describe({key: in_traces[first] for key, (_, in_traces) in keys.items()})
        raise WavetoolsError(
            f"{table.name} has no row for {np.count_nonzero(is_unmatched)} traces, first {trace_keys}; "
            "add rows, correct --match, or leave those traces as they are with --partial"
        )
    return rows


def _describe(keys: dict[str, str | float]) -> str:
    return ", ".join(
        f"{key} {value}" if isinstance(value, str) else f"{key} {value:.10g}" for key, value in keys.items()
    )
