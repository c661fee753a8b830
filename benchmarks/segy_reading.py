"""Time reading IBM-float SEG-Y with all its headers, beside segyio, and measure conversion's memory.

python benchmarks/segy_reading.py [GIGABYTES]
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import segyio

import wavetools
from measuring import measure

LENGTH, SHOT = 1501, 480


def make(path: Path, size: float) -> None:
    """Shot records with the usual headers filled in."""
    rng = np.random.default_rng(0)
    words = np.zeros((SHOT, 60 + LENGTH), ">u4")
    shape = (SHOT, LENGTH)
    signs, exponents = rng.integers(0, 2, shape), rng.integers(62, 68, shape)
    words[:, 60:] = signs << 31 | exponents << 24 | rng.integers(1 << 20, 1 << 24, shape)
    words[:, 17], words[:, 28] = 0xFF9CFF9C, LENGTH  # both scalars are -100
    words[:, 29] = 4000 << 16
    binary = np.zeros(200, ">u2")
    binary[[8, 10, 12]] = 4000, LENGTH, 1
    channel = np.arange(SHOT)
    with path.open("wb") as file:
        file.write("C 1 BENCHMARK".ljust(3200).encode("cp037") + binary.tobytes())
        for shot in range(round(size / words.nbytes)):
            source, group = 50_000_000 + 2500 * shot, 50_010_000 + 2500 * shot + 1250 * channel
            number = shot * SHOT + channel + 1
            fields = {1: number, 5: number, 9: shot, 13: channel, 21: 4 * shot + channel, 37: 25 * channel}
            fields |= {49: 600, 73: source, 77: source, 81: group, 85: group, 181: (source + group) // 2}
            for byte, values in fields.items():
                words[:, byte // 4] = values
            file.write(words.tobytes())


def ours(path: Path) -> np.ndarray:
    return wavetools.read(path).data


def theirs(path: Path, mapped: bool, fields: int | None = None) -> np.ndarray:
    with segyio.open(path, ignore_geometry=True) as file:
        if mapped:
            file.mmap()
        for field in segyio.TraceField.enums()[:fields]:
            file.attributes(int(field))[:]
        return file.trace.raw[:]


def best_time(run: Callable[[], object]) -> float:
    times: list[float] = []
    while len(times) < 3 and sum(times) < 10:
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return min(times)


def main(gigabytes: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "shots.sgy")
        make(path, 1e9 * gigabytes)
        # First, since a child's peak memory counts from its parent's.
        print("wt-convert to HDF5: ", measure("wt-convert shots.sgy > /dev/null", folder))
        print(
            "wt-convert to SEG-Y:",
            measure("wt-convert shots.sgy --format segy > /dev/null", folder),
            flush=True,
        )
        if gigabytes > 2:
            return
        assert np.array_equal(ours(path), theirs(path, True, 0))
        our_seconds = best_time(lambda: ours(path))
        print(f"wavetools.read, all headers: {our_seconds:.2f} s")
        for label, run in {
            "all headers": lambda: theirs(path, False),
            "all headers, mapped": lambda: theirs(path, True),
            "no headers, mapped": lambda: theirs(path, True, 0),
        }.items():
            seconds = best_time(run)
            print(f"segyio, {label}: {seconds:.2f} s, {seconds / our_seconds:.1f} times as long")


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 1.0)
