"""wt-decomp: wavefield decomposition."""

from dataclasses import replace
from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import check_options, option, option_from, options_from, typed_options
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
from wavetools.redatuming.decomposition import METHODS, decompose


@program(
    "wt-decomp",
    topic="Interferometry",
    keywords="wavefield decomposition, up/down separation, PZ summation, dual-sensor, deghosting, "
    "P/S separation, flux normalisation, OBC, OBN, multicomponent, direct-wave removal",
)
@input_argument
@option_from(decompose, "velocity", "FILE|NUMBER", required=True)
@option_from(decompose, "density", "FILE|NUMBER", default="1000")
@option_from(decompose, "vz", "FILE")
@options_from(decompose, "vs receiver_depth part flux")
@option(
    "--method",
    (*METHODS, "direct"),
    "f-k splits plane waves; finite-element splits sound on scattered receivers or in rock that varies "
    "sideways. direct instead removes the straight events through the origin of passive gathers.  "
    "[default: f-k for a line or a grid in uniform rock]",
)
@options_from(decompose, "slowness max_angle damping")
@option("--p-times", types.INTERVAL, "First refine --vs, from a direct P wave between these times, in s.")
@option(
    "--s-times",
    types.INTERVAL,
    "First refine --velocity, from a direct S wave between these times, in s. wt-info shows both velocities.",
)
@option("--gate", types.POSITIVE, "For direct: half the events' length, in s.  [default: 1.2 periods]")
@option("--dip", types.NUMBER, "For direct: the reflectors' dip, in degrees, rising towards x.")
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
    vp = speed_or_cube(velocity) or 0.0
    rho = number_or_cube(density) or 0.0
    windows = {name: options.pop(name) for name in ("p_times", "s_times")}
    refines_velocities = any(windows.values())
    uniform_vp = vp if isinstance(vp, float) else 0.0
    if (refines_velocities or options["method"] == "direct") and not uniform_vp > 0:
        raise WavetoolsError("that needs the velocity as a number above 0; give one")
    typed, threads = typed_options(), options["threads"]
    if options["method"] == "direct":
        from wavetools.redatuming.direct_events import remove_direct_events

        typed.allow_only("method velocity gate dip threads", "--method direct")
        gathers = with_progress(open_input(file))
        return remove_direct_events(gathers, uniform_vp, gate=gate, dip=dip, threads=threads)
    typed.refuse("gate dip", "a split into waves")
    typed.needs("p_times s_times", "vs")
    check_options(decompose)
    records, vertical = open_both(file, vz)
    if not refines_velocities:
        return decompose(with_progress(records), vp, vz=vertical, density=rho, **options)
    from wavetools.redatuming.surface_velocities import surface_velocities

    cube = records.load()
    vp, options["vs"] = surface_velocities(
        cube, uniform_vp, options["vs"], slowness=options["slowness"], threads=threads, **windows
    )
    waves = decompose(cube, vp, density=rho, **options)
    return replace(waves, attrs={**waves.attrs, "vp": vp, "vs": options["vs"]})
