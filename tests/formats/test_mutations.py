"""Damaged bytes give data or a clear error under every parser of our own: never a crash or a hang."""

import contextlib
import io
import os
import warnings

import numpy as np
import pytest

import wavetools
from formats.segy_files import REVISION_2, ROWS, packed, read, segy
from support import encoded, grid, traces
from wavetools import WavetoolsError, WavetoolsWarning
from wavetools.formats.geometry_table import read_geometry

ROUNDS = int(os.environ.get("WAVETOOLS_MUTATIONS", 150))
EXTENSION = packed(232, {97: ("d", 1.5), 137: ("I", 10), 145: ("d", 2000)}, ">") + b"SEG00001"
MODEL = grid(ROWS.reshape(2, 2, 10))
SAMPLES = {
    "segy": segy(ROWS, code=1, headers=[{189: ("i", n // 2), 193: ("i", n % 2)} for n in range(4)]),
    "segy revision 2": segy(ROWS, binary=REVISION_2 | {3507: ("h", 1)}, extra=4 * [EXTENSION]),
    "segy ragged": segy([[1, 2, 3], [4], [5, 6]], "<"),
    "segy model": encoded(MODEL, "segy"),
    "su": encoded(traces(ROWS, sx=1.5), "su"),
    "su model": encoded(MODEL, "su"),
    "rsf": encoded(MODEL, "rsf"),
    "rsf text": b"n1=2 n2=1 data_format=ascii_complex\n\f\f\x041 2i 3 4i",
    "npy": encoded(MODEL, "npy"),
    "ascii": b"title\n1,5;2;3\n4;5e3;-6\n",
    "table": b'# note\nsx (m),gx,fldr\n1.5,"2",3\n4,5e3,6\n',
    "spaced table": b"sx gx [km]\nm km\n1,5 2\n4 5\n",
}


def mutated(raw, rng):
    result = bytearray(raw)
    first = 2700 if len(raw) > 3600 and rng.random() < 0.9 else 0
    for _ in range(rng.choice([1, 2, 5, 40])):
        place = rng.integers(first, len(raw))
        result[place] = rng.choice([0, 1, 127, 255, rng.integers(256), raw[rng.integers(first, len(raw))]])
    return bytes(result[: rng.integers(len(raw))] if rng.random() < 0.2 else result)


@pytest.mark.long_after_first
@pytest.mark.parametrize("name", SAMPLES)
def test_mutated_bytes(name):
    outcomes = set()
    for seed in range(ROUNDS):
        rng = np.random.default_rng(seed)
        raw = mutated(SAMPLES[name], rng)
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", WavetoolsWarning)
            try:
                if "table" in name:
                    read_geometry(io.BytesIO(raw))
                else:
                    cube = read(raw, salvage=seed % 2 == 1, volume=seed % 7 == 0)
                    with contextlib.suppress(WavetoolsError):
                        wavetools.write(io.BytesIO(), cube, ("segy", "su", "rsf")[seed % 3])
                outcomes.add("data")
            except WavetoolsError as error:
                assert "; " in str(error)
                outcomes.add("error")
    assert outcomes == {"data", "error"}
