"""wt-nmo: normal moveout."""

import re
from pathlib import Path
from typing import Any

import click

from wavetools.cli.shared import types
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    threads_option,
    writes_cube,
)
from wavetools.cube import Stream
from wavetools.errors import WavetoolsError
from wavetools.formats.units import require_unit
from wavetools.signal.moveout import nmo
from wavetools.signal.velocity_functions import Velocity


def _velocity(text: str, time_units: str | None, velocity_units: str | None) -> Velocity:
    if not re.fullmatch(r"[-+.,:\deE\s]+", text) or Path(text).is_file():
        from wavetools.formats.velocity_table import read_velocity

        return read_velocity(text, time_units, velocity_units)
    second, speed = (
        require_unit(time_units or "s", "s").factor,
        require_unit(velocity_units or "m/s", "m/s").factor,
    )
    try:
        pairs = types.listed(types.pair)(text) if ":" in text else [(0, types.number(text))]
    except ValueError:
        raise WavetoolsError(
            f"--velocity {text} cannot be read; give a number, TIME:VELOCITY pairs, or a file"
        ) from None
    return [(time * second, velocity * speed) for time, velocity in pairs]


@program("wt-nmo", topic="Processing")
@input_argument
@click.option(
    "--velocity",
    metavar="V|T:V,T:V,...|FILE",
    required=True,
    help="RMS velocity in m/s against zero-offset time in s. A FILE is a cube, or a table with the columns "
    "time and velocity, and cdp, cdpx or iline and xline if it varies sideways.",
)
@click.option("--inverse", is_flag=True, help="Put the moveout back.")
@click.option(
    "--stretch-mute",
    type=types.NON_NEGATIVE,
    help="Zero what is lengthened by more than this percentage; 0 keeps all.  [default: 50; "
    "0 with --inverse]",
)
@click.option(
    "--taper", type=types.NON_NEGATIVE, default=0.02, help="Length of the fade beside that mute, in s."
)
@click.option("--accuracy", type=types.COUNT, default=1024, help="Round shifts to this fraction of a sample.")
@click.option("--time-units", metavar="UNITS", help="What the velocity's times are in, if not s: ms.")
@click.option(
    "--velocity-units", metavar="UNITS", help="What the velocities are in, if not m/s: km/s or ft/s."
)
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
    functions = _velocity(velocity, time_units, velocity_units)
    return nmo(open_input(file), functions, **options)
