"""wt-decomp: wavefield decomposition."""

from dataclasses import replace
from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, refuse_options, require_company, require_only
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    number_or_cube,
    open_both,
    open_input,
    speed_or_cube,
    threads_option,
    with_progress,
    writes_cube,
)
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.redatuming.decomposition import METHODS, PARTS, decompose


@program("wt-decomp", topic="Interferometry")
@input_argument
@option("--velocity", "FILE|NUMBER", "The P velocity at the receivers, in m/s.", required=True)
@option("--density", "FILE|NUMBER", "The density there, in kg/m3.", "1000")
@option("--vz", "FILE", "The vertical velocity, if it is in a file of its own.")
@option(
    "--vs",
    types.SPEED,
    "The S velocity. Geophones at a free surface, or with a hydrophone on the sea floor, then give P and S.",
)
@option(
    "--receiver-depth",
    types.NON_NEGATIVE,
    "Of such geophones below the free surface, in m. The waves are those at the surface.",
    0.0,
)
@option("--part", PARTS, "Which waves to write.", "both")
@option("--flux", bool, "Normalise the waves to their power, not their pressure or velocity.")
@option(
    "--method",
    (*METHODS, "direct"),
    "direct instead removes the straight events through the origin of passive gathers.  "
    "[default: f-k for a line or a grid in uniform rock]",
)
@option(
    "--slowness", types.NUMBER, "Take every wave to have this along the line, in s/m, as for one station."
)
@option(
    "--max-angle",
    types.POSITIVE,
    "For f-k: waves further from the vertical, in degrees, are not wholly split.",
    85.0,
)
@option("--damping", types.NON_NEGATIVE, "For finite elements: of the grazing waves. Half of it leaks.", 0.05)
@option("--p-times", types.INTERVAL, "First refine --vs, from a direct P wave between these times.")
@option("--s-times", types.INTERVAL, "And --velocity, from a direct S wave. wt-info shows the two.")
@option("--gate", types.POSITIVE, "For direct: half the events' length, in s.  [default: 1.2 periods]")
@option("--dip", types.NUMBER, "For direct: of the reflectors, in degrees, rising towards x.")
@threads_option
@writes_cube
def main(
    file: str | None,
    velocity: str,
    density: str,
    vz: str | None,
    gate: float | None,
    dip: float | None,
    **options: Any,
) -> Cube | Stream:
    """Split a wavefield into up- and downgoing waves, and into P and S: PZ summation and deghosting.

    The header component names the records: p and vz (or Z, up), or with --vs vx, vy and vz (E, N, Z; R, Z).
    They must be in Pa and m/s. The receivers lie on one level, along a line or over an area, evenly or not.
    The header part says up or down.

    \b
    Example:
      wt-velocity --shape 121,61 --spacing 10 --layer 400:2500 \\
        | wt-model --source-depth 20 --receiver-depth 150 --components p,vz --free-surface > obc.h5
      wt-decomp --velocity 1500 < obc.h5 | wt-plot --by part -o parts.png

    After Wapenaar (1998, Geophysics 63), Nakata and Snieder (2013, CWP-775) and Almagro Vidal (2017).
    """
    speed, weight = speed_or_cube(velocity) or 0.0, number_or_cube(density) or 0.0
    times = {name: value for name in ("p_times", "s_times") if (value := options.pop(name)) is not None}
    uniform = speed if isinstance(speed, float) else 0.0
    if (times or options["method"] == "direct") and not uniform > 0:
        raise WavetoolsError("that needs the velocity as a number above 0; give one")
    if options["method"] == "direct":
        from wavetools.redatuming.direct_events import remove_direct_events

        require_only(("method", "velocity", "gate", "dip", "threads"), "--method direct")
        return remove_direct_events(
            with_progress(open_input(file)), uniform, gate=gate, dip=dip, threads=options["threads"]
        )
    refuse_options(("gate", "dip"), "a split into waves")
    require_company({"p_times s_times receiver_depth": "vs"})
    if options["vs"]:
        refuse_options(["vz"], "--vs")
    if method := options["method"]:  # otherwise the layout decides, and either may apply
        refuse_options(["damping" if method == "f-k" else "max_angle"], f"--method {method}")
    records, other = open_both(file, vz)
    if not times:
        return decompose(with_progress(records), speed, vz=other, density=weight, **options)
    from wavetools.redatuming.surface_velocities import surface_velocities

    cube = records.load()
    speed, options["vs"] = surface_velocities(
        cube, uniform, options["vs"], slowness=options["slowness"], threads=options["threads"], **times
    )
    waves = decompose(cube, speed, density=weight, **options)
    return replace(waves, attrs={**waves.attrs, "vp": speed, "vs": options["vs"]})
