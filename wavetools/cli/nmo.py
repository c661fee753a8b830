"""wt-nmo: normal moveout."""

from typing import Any

from wavetools.cli.shared.options import check_options, options_from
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


@program(
    "wt-nmo",
    topic="Processing",
    keywords="NMO correction, inverse NMO, hyperbolic moveout, flatten CMP gathers, sunmo, sfnmo, sfinmo",
)
@input_argument
@velocity_options
@options_from(nmo, "inverse stretch_mute taper accuracy")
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
    check_options(nmo)
    functions = rms_velocity(velocity, time_units, velocity_units)
    return nmo(open_input(file), functions, **options)
