"""Dates, and the times of the events in a catalogue."""

import csv
import math
import re
from datetime import UTC, datetime

import numpy as np

from wavetools.core.files import Place
from wavetools.errors import WavetoolsError
from wavetools.formats import open_source
from wavetools.formats.text import decode_text

_TITLES = ("utc", "time", "origin_time", "dt")
_EXAMPLE = "2011-03-11T05:46:24"


def date(text: str) -> datetime:
    """Parse an ISO 8601 time, which is UTC unless it says otherwise."""
    try:
        time = datetime.fromisoformat(re.sub(r"^(\d{4})/(\d\d)/", r"\1-\2-", text.strip()))
    except ValueError:
        raise ValueError(f"'{text[:40]}' is not a time; give one such as {_EXAMPLE}") from None
    return time.replace(tzinfo=time.tzinfo or UTC)


def moment(text: str, is_date: bool = False) -> float:
    """POSIX seconds, from a `date`, or else from a number of them."""
    try:
        if not is_date and math.isfinite(seconds := float(text)):
            return seconds
    except ValueError:
        pass
    return date(text).timestamp()


def _find_time_column(rows: list[list[str]]) -> tuple[int, int, str]:
    """The first row below the titles, the column of times, and its title if it has one."""
    for number, row in enumerate(rows):
        titles = [cell.lower() for cell in row]
        for title in _TITLES:
            if title in titles:
                return number + 1, titles.index(title), title
    return 0, 0, ""


def read_times(place: Place) -> np.ndarray:
    """Read origin times, as POSIX seconds, from the column ``utc`` or ``time``, or else from the first.

    Only ``utc`` must hold dates.
    """
    source = open_source(place)
    lines = decode_text(source.fetch(0, source.size), source.name).splitlines()
    lines = [line.strip() for line in lines if line.strip(" \t,;|") and not line.lstrip().startswith("#")]
    separator = next((mark for mark in ";\t|," if lines and mark in lines[-1]), " ")
    rows = [
        [cell.strip() for cell in row]
        for row in csv.reader(lines, delimiter=separator, skipinitialspace=True)
    ]
    first, column, title = _find_time_column(rows)
    try:
        times = [moment(row[column] if column < len(row) else "", title == "utc") for row in rows[first:]]
    except ValueError as error:
        raise WavetoolsError(f"in {source.name}, {error}, in a column utc") from None
    if not times:
        raise WavetoolsError(f"{source.name} lists no event; give a column utc or time")
    return np.array(times)
