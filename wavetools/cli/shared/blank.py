"""The options of programs that can start from nothing."""

from typing import Any

import numpy as np

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, together
from wavetools.core.machine import require_memory
from wavetools.cube import Stream, block_rows
from wavetools.errors import WavetoolsError
from wavetools.formats.read_options import ReadOptions, plain_axes

_OPTIONS = {
    "shape": (types.COUNTS, "Start from zeros of this size, slowest axis first, instead of an input."),
    "dt": (types.POSITIVE, "With --shape: the last axis is time with this step, in s."),
    "spacing": (types.NUMBERS, "With --shape: the step of all the other axes, or of each, in m."),
    "origin": (types.NUMBERS, "With --shape: the first coordinate of all axes, or of each."),
    "axes": (types.WORDS, "With --shape: the names of the axes.  [default: trace,t or x,z or y,x,z]"),
}
blank_options = together(*(option(f"--{name}", kind, text) for name, (kind, text) in _OPTIONS.items()))


def blank(options: dict[str, Any]) -> Stream | None:
    """Take `blank_options` out of the dictionary, and give the zeros that they describe, if any."""
    values = {name: options.pop(name) for name in _OPTIONS}
    given = {name: value for name, value in values.items() if value is not None}
    if not given:
        return None
    if "shape" not in given:
        raise WavetoolsError(
            f"--{next(iter(given))} describes a new cube; add --shape, or change an input with wt-convert"
        )
    from wavetools.formats.regrid import regrid

    axes = plain_axes(given["shape"])
    count = int(np.prod(given["shape"][:-1], dtype=float))
    length = axes[-1].size
    require_memory(count, f"a cube of {count} traces", "give a smaller --shape")
    zeros = (np.zeros((rows.stop - rows.start, length), np.float32) for rows in block_rows(count, 4 * length))
    return regrid(Stream(zeros, axes), ReadOptions(**given), "--shape")
