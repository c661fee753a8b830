"""The options that give an RMS velocity."""

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, together
from wavetools.core.units import require_unit
from wavetools.errors import WavetoolsError
from wavetools.signal.velocity_functions import Velocity

rms_unit_options = together(
    option("--time-units", "UNITS", "The units of the RMS velocity's times, if not s: ms."),
    option("--velocity-units", "UNITS", "The units of the RMS velocity, if not m/s: km/s or ft/s."),
)
velocity_options = together(
    option(
        "--velocity",
        "V|T:V,T:V,...|FILE",
        "RMS velocity in m/s against zero-offset time in s. A FILE is a cube, or a table with the columns "
        "time and velocity, and cdp, cdpx or iline and xline if it varies sideways.",
        required=True,
    ),
    rms_unit_options,
)


def rms_velocity(
    text: str, time_units: str | None, velocity_units: str | None, is_ordered: bool = False
) -> Velocity:
    """The RMS velocity that ``--velocity`` gives, in SI units: from a number, from pairs or from a file."""
    if not types.is_numeric(text):
        from wavetools.formats.pick_tables import read_velocity

        return read_velocity(text, time_units, velocity_units, is_ordered=is_ordered)
    time_factor = require_unit(time_units or "s", "s").factor
    velocity_factor = require_unit(velocity_units or "m/s", "m/s").factor
    try:
        pairs = types.listed(types.pair)(text) if ":" in text else [(0, types.number(text))]
    except ValueError:
        raise WavetoolsError(
            f"--velocity {text} cannot be read; give a number, TIME:VELOCITY pairs, or a file"
        ) from None
    return [(time * time_factor, velocity * velocity_factor) for time, velocity in pairs]
