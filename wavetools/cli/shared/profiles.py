"""The options that give a velocity as a number, a table against depth, or a model."""

from pathlib import Path

from wavetools import formats
from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, together
from wavetools.core.units import require_unit
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError

unit_options = together(
    option("--depth-units", "UNITS", "The units of a table's depths, if not m."),
    option("--velocity-units", "UNITS", "The units of the velocities, if not m/s: km/s or ft/s."),
)


def velocities(
    text: str, name: str, depth_units: str | None, velocity_units: str | None
) -> dict[str, Cube | float]:
    """Read the velocity of this name, ``vp`` or ``vs``; and the other too, if a table has both."""
    from wavetools.formats.detect import detect
    from wavetools.formats.profile_table import read_profile
    from wavetools.formats.read_options import ReadOptions

    try:
        if not Path(text).is_file():
            return {name: types.number(text) * require_unit(velocity_units or "m/s", "m/s").factor}
    except WavetoolsError:
        raise
    except ValueError:
        pass  # it is no number, so opening it as a file says what is wrong
    source = formats.open_source(text)
    if detect(source, ReadOptions()) != "ascii":
        return {name: formats.read_source(source, ReadOptions(units=velocity_units)).load()}
    found = read_profile(source, depth_units, velocity_units)
    if name == "vs" and len(found) == 1:
        return {name: found.popitem()[1]}
    if name not in found:
        raise WavetoolsError(f"{source.name} has no column {name}; add one")
    return dict(found)
