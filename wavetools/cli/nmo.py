"""wt-nmo: normal moveout."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    threads_option,
    writes_cube,
)
from wavetools.cli.shared.velocities import rms_velocity, velocity_options
from wavetools.cube import Stream
from wavetools.signal.moveout import nmo


@program("wt-nmo", topic="Processing")
@input_argument
@velocity_options
@option("--inverse", bool, "Put the moveout back.")
@option(
    "--stretch-mute",
    types.NON_NEGATIVE,
    "Zero what is lengthened by more than this percentage; 0 keeps all.  [default: 50; 0 with --inverse]",
)
@option("--taper", types.NON_NEGATIVE, "Length of the fade beside that mute, in s.", 0.02)
@option("--accuracy", types.COUNT, "Round shifts to this fraction of a sample.", 1024)
@threads_option
@writes_cube
def main(
    file: str | None, velocity: str, time_units: str | None, velocity_units: str | None, **options: Any
) -> Stream:
    """Apply or undo normal moveout (NMO), with a stretch mute.

    The offset is the header of that name, or comes from sx sy gx gy, or is the axis before time. Traces
    may come in any order. Velocities are linear between the picks, in time and sideways, and level beyond.

    \b
    Example:
      wt-math 'ricker(t - hypot(0.8, offset/2000), 25)' --shape 60,500 --axes offset,t \\
        --spacing 25 --dt 0.004 > gather.h5
      wt-nmo --velocity 0:1500,0.8:2000,2:2800 < gather.h5 > flat.h5

    Moveout is a time-variant filter, as in Alvarez (2002, SEP-111).
    """
    functions = rms_velocity(velocity, time_units, velocity_units)
    return nmo(open_input(file), functions, **options)
