"""The U.S. Geological Survey's strong-motion text format, SMC, which ObsPy does not read.

It has 11 lines of text, 48 integers, 50 reals, comments, and then the samples in fields of 10 characters.
"""

import re
from datetime import UTC, datetime, timedelta

import numpy as np

from wavetools.errors import WavetoolsError
from wavetools.formats.stations.records import Channel, RecordFile, Segment

_UNITS = {"1": "m/s2", "2": "m/s2", "3": "m/s", "4": "m"}  # stored with cm for m
_NO_INTEGER, _NO_REAL = -32768, 1e38


def _fields(lines: list[str], width: int) -> list[str]:
    return [line[n : n + width] for line in map(str.rstrip, lines) for n in range(0, len(line), width)]


def decode(raw: bytes, file: RecordFile) -> tuple[Segment, np.ndarray]:
    lines = raw.decode("latin-1").replace("\r", "").rstrip("\x1a").split("\n")
    try:
        integers = [int(x) for x in _fields(lines[11:17], 10)]
        reals = [float(x) for x in _fields(lines[17:27], 15)]
        comments, count, rate = max(integers[15], 0), integers[16], reals[1]
        samples = np.array(_fields(lines[27 + comments :], 10), float)
        start = _start(lines[3], integers)
        place = (reals[10], reals[11], reals[12])
        if len(samples) != count or count < 1 or not 1e-3 < rate < 1e6 or len(reals) != 50:
            raise ValueError
    except (ValueError, IndexError, OverflowError):
        raise WavetoolsError(
            f"{file.name} is damaged, truncated or unevenly sampled SMC; copy it again"
        ) from None
    coordinates = zip(("latitude", "longitude", "elevation"), place, strict=True)
    site = {name: value for name, value in coordinates if abs(value) < _NO_REAL}
    if integers[12] != _NO_INTEGER:
        site["dip"] = integers[12] - 90.0
    if integers[13] != _NO_INTEGER:
        site["azimuth"] = float(integers[13])
    if named := re.search(r"<SCNL>(\w*)\.(\w*)\.(\w*)\.([\w-]*)", "\n".join(lines[27 : 27 + comments])):
        channel = Channel(named[3], named[1], named[4].strip("-"), named[2])
    else:
        code = "Z" if abs(site.get("dip", 0)) == 90 else f"{site.get('azimuth', 0):03.0f}H"
        channel = Channel("", str(integers[29]) if integers[29] > 0 else lines[2][:4].strip(), "", code)
    return Segment(channel, start, 1 / rate, count, _UNITS[lines[0].strip()[0]], site, file), samples / 100


def _start(event: str, integers: list[int]) -> int:
    year, *rest = (max(value, 0) for value in integers[1:7])
    stated = re.match(r"\s*\d{4}\s+(\d\d)\s+(\d\d)\s+(\d\d)(\d\d)", event)
    if stated and rest[:3] == [int(part) for part in stated.groups()[:3]]:
        # Some writers put the month and the day where the day of the year belongs.
        time = datetime(year, rest[0], rest[1], rest[2], rest[3], rest[4], tzinfo=UTC)
    else:
        time = datetime(year or 1970, 1, 1, tzinfo=UTC)
        time += timedelta(
            max(rest[0] - 1, 0), hours=rest[1], minutes=rest[2], seconds=rest[3], milliseconds=rest[4]
        )
    return round(time.timestamp() * 1e3) * 1_000_000
