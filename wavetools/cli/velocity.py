"""wt-velocity: synthetic velocity models."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import input_argument, open_input, seed_option, writes_cube
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError

_NUMBERS = types.listed(types.number)


def _fields(form: str, *parsers: Any) -> types.Parsed:
    """Values separated by colons, of which those in square brackets may be left out."""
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


@program("wt-velocity", topic="Models")
@input_argument
@option("--shape", types.COUNTS, "Cells: NX,NZ or NY,NX,NZ.")
@option("--spacing", types.NUMBERS, "Cell size in m: one, or one for each axis.")
@option("--origin", types.NUMBERS, "Position of the first cell, in m.  [default: 0]")
@option("--velocity", types.NUMBER, "At the top, in m/s.  [default: 1500]")
@option("--gradient", types.NUMBER, "Its rise with depth, in m/s per m.  [default: 0]")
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
@option("--body", _fields("CENTRE:RADIUS:V", _NUMBERS, _NUMBERS, types.number), "An ellipse.", multiple=True)
@option(
    "--polygon", types.Parsed("X:Z,X:Z,X:Z,.../V", _polygon), "Any outline, by its corners.", multiple=True
)
@option(
    "--anomaly",
    _fields("CENTRE:RADIUS:CHANGE", _NUMBERS, _NUMBERS, types.number),
    "Add a Gaussian with this standard deviation and this peak in m/s.",
    multiple=True,
)
@option(
    "--random",
    _fields("DEVIATION:LENGTH[:HURST]", types.number, _NUMBERS, types.number),
    "Von Karman heterogeneity: its standard deviation as a fraction, its correlation length in m, and "
    "its Hurst exponent (0.5, exponential, by default).",
    multiple=True,
)
@option("--sharp", bool, "Do not blend the cells that an edge passes through.")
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
    from wavetools.waves.building import ModelBuilder

    grid = {name: options[name] for name in ("shape", "spacing", "origin", "velocity", "gradient")}
    grid = {name: value for name, value in grid.items() if value is not None}
    if grid and (file or not grid.keys() >= {"shape", "spacing"}):
        raise WavetoolsError(
            "a new model needs --shape and --spacing, and no input; give both, or only a model"
        )
    builder = ModelBuilder.uniform(**grid, sharp=sharp) if grid else ModelBuilder(open_input(file), sharp)
    for feature in ("layer", "fault", "salt", "body", "polygon", "anomaly", "random"):
        for number, values in enumerate(options[feature]):
            seeded = {"seed": seed + number} if feature in ("salt", "random") else {}
            getattr(builder, feature)(*values, **seeded)
    return builder.cube
