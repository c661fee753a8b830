"""wt-velocity: synthetic velocity models."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, option_from, options_from, typed_options
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import input_argument, open_input, seed_option, writes_cube
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.waves.building import ModelBuilder

_NUMBERS = types.listed(types.number)
_GRID = "shape spacing origin velocity gradient"
_FEATURES = ("layer", "fault", "salt", "body", "polygon", "anomaly", "random")  # in the order of painting


def _fields(form: str, *parsers: Any) -> types.Parsed:
    """An option type of values separated by colons, of which those in square brackets may be left out."""
    least = form.partition("[")[0].count(":") + 1

    def parse(text: str) -> tuple[Any, ...]:
        parts = text.split(":")
        if not least <= len(parts) <= len(parsers):
            raise ValueError(f"that has {len(parts)} parts")
        return tuple(parser(part) for parser, part in zip(parsers, parts, strict=False))

    return types.Parsed(form, parse)


def _polygon(text: str) -> tuple[Any, ...]:
    corners, slash, velocity = text.rpartition("/")
    if not slash:
        raise ValueError("the velocity is missing")
    return types.listed(types.pair)(corners), types.number(velocity)


@program(
    "wt-velocity",
    topic="Models",
    keywords="model building, synthetic earth model, layer cake, velocity gradient, salt dome, diapir, "
    "normal fault, reverse fault, Gaussian anomaly, lens, scatterer, von Karman, heterogeneity, "
    "unif2, makevel, sfunif2, sfunif3",
)
@input_argument
@options_from(ModelBuilder.uniform, _GRID)
@option(
    "--layer",
    _fields("DEPTHS:V[:GRADIENT]", _NUMBERS, types.number, types.number),
    "Fill all below an interface. One depth makes it flat; several, with commas, are spread evenly "
    "across x and joined by a spline.",
    multiple=True,
)
@option(
    "--fault",
    _fields("X:DIP:THROW", types.number, types.number, types.number),
    "Drop all above a plane that leaves the top at X and dips by DIP degrees (negative towards -x).",
    multiple=True,
)
@option(
    "--salt",
    _fields("CENTRE:RADIUS[:V]", _NUMBERS, _NUMBERS, types.number),
    "A rugged salt body with overhangs, of 4500 m/s by default.",
    multiple=True,
)
@option(
    "--body",
    _fields("CENTRE:RADIUS:V", _NUMBERS, _NUMBERS, types.number),
    "An ellipse or ellipsoid.",
    multiple=True,
)
@option("--polygon", types.Parsed("X:Z,X:Z,X:Z,.../V", _polygon), "A polygon, by its corners.", multiple=True)
@option(
    "--anomaly",
    _fields("CENTRE:RADIUS:CHANGE", _NUMBERS, _NUMBERS, types.number),
    "Add a Gaussian anomaly with this standard deviation and this peak in m/s.",
    multiple=True,
)
@option(
    "--random",
    _fields("DEVIATION:LENGTH[:HURST]", types.number, _NUMBERS, types.number),
    "Von Karman heterogeneity: its standard deviation as a fraction, its correlation length in m, and "
    "its Hurst exponent (0.5, exponential, by default).",
    multiple=True,
)
@option_from(ModelBuilder.uniform, "sharp")
@seed_option
@writes_cube
def main(file: str | None, sharp: bool, seed: int, **options: Any) -> Cube:
    """Build a 2D or 3D velocity model: layers, gradients, faults, salt, anomalies, random media.

    Give --shape and --spacing, or a model to add to as FILE or on stdin. Features may be repeated, and
    are painted in the order in which they are listed below; pipe into wt-velocity again for another
    order. Lengths are in m and velocities in m/s. A CENTRE is X,Z or Y,X,Z; a RADIUS or LENGTH is one
    number, or one for each axis.

    \b
    Example:
      wt-velocity --shape 401,201 --spacing 10 --layer 200:1800:0.6 --layer 1500,1400,1600:3200 \\
        --salt 2000,900:700,400 --random 0.02:200,30 > vp.h5
    """
    typed = typed_options()
    if not typed.has(_GRID):
        builder = ModelBuilder(open_input(file), sharp)
    elif typed.has("shape") and typed.has("spacing") and not file:
        builder = ModelBuilder.uniform(**{name: options[name] for name in _GRID.split()}, sharp=sharp)
    else:
        raise WavetoolsError(
            "a new model needs --shape and --spacing, and no input; give both, or only a model"
        )
    for feature in _FEATURES:
        for number, values in enumerate(options[feature]):
            seeded = {"seed": seed + number} if feature in ("salt", "random") else {}
            getattr(builder, feature)(*values, **seeded)
    return builder.cube
