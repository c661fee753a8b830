"""wt-warp: dynamic warping."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, refuse_options, require_company, require_only
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    memory_option,
    open_input,
    open_inputs,
    progress_bar,
    threads_option,
    with_progress,
    writes_cube,
)
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.warping.applying import apply_shifts
from wavetools.warping.dynamic import METHODS, NORMS, OUTPUTS, warp
from wavetools.warping.knots import INTERPOLATIONS

_KNOTS = types.word_or(("regular", "aligned"), "TIMES", types.ranges)


@program("wt-warp", topic="Warping and horizons")
@input_argument
@option("--reference", "FILE", "The image f, such as the base survey or PP.")
@option("--shifts", types.INTERVAL, "Bounds on u, in s or m.")
@option("--strain", types.INTERVAL, "Bounds on du/dt.  [default: -0.25:0.25; -1:1 for classic]")
@option("--vpvs", types.INTERVAL, "For PP and PS: bounds on the interval Vp/Vs, which set the other two.")
@option(
    "--output",
    OUTPUTS,
    "knots marks them with 1; errors is the mean mismatch at each shift and time.",
    "shifts",
)
@option(
    "--method",
    METHODS,
    "classic has whole shifts that may change at every sample, and takes each trace alone.",
    "smooth",
)
@option(
    "--spacing",
    types.POSITIVE,
    "Between the knots at which u may bend, in s or m.  [default: 2 periods; 4 for a trace alone]",
)
@option("--knots", _KNOTS, "Even, on the reference's strongest reflectors, or at these times.", "regular")
@option(
    "--lateral-spacing", types.WHOLE, "Between knots, in traces; 0 takes each trace alone.  [default: 10]"
)
@option("--lateral-strain", types.POSITIVE, "How fast u may change sideways, in samples per trace.", 0.5)
@option("--average", bool, "Find one u(t) for all the traces.")
@option("--by", types.WORDS, "Warp apart the gathers or lines that differ in these headers.")
@option("--subdivide", types.COUNT, "Trial shifts in a sample.  [default: up to 4, if the bounds are narrow]")
@option(
    "--iterations",
    types.WHOLE,
    "Steps that refine u between those; 0 is the papers' method.  [default: 4; 0 for classic]",
)
@option(
    "--stiffness",
    types.NON_NEGATIVE,
    "How strongly those steps smooth u in noise; 0 fits the data alone.",
    1.0,
)
@option("--interpolation", INTERPOLATIONS, "Between knots. Only linear keeps the strain's bounds.", "linear")
@option("--norm", NORMS, "Of the mismatch.", "l2")
@option(
    "--agc",
    types.NON_NEGATIVE,
    "Compare the two after a gain in windows of this length, in s or m; 0 for none.  [default: 200 samples]",
)
@option("--apply", "FILE", "Do not search: warp the input by these shifts.")
@option("--inverse", bool, "With --apply: undo them.")
@option("--linear", bool, "With --apply: interpolate linearly, as suits a model or an attribute.")
@memory_option
@threads_option
@writes_cube
def main(
    file: str | None, reference: str | None, apply: str | None, inverse: bool, linear: bool, **options: Any
) -> Cube | Stream:
    """Find the shifts between two traces, images or volumes by dynamic warping: time-lapse, PP to PS, Vp/Vs.

    FILE or stdin is g, and the shifts u make f(t) = g(t + u(t)), so they are positive where g is later. The
    two need the same traces, and may differ in length and sampling. The output is on f's grid. The defaults
    suit a time-lapse pair, and resolve a small part of a sample.

    \b
    Example:
      wt-noise --shape 40,400 --dt 0.004 --band 10:50 > monitor.h5
      wt-math '0.003 * sin(4*t)' < monitor.h5 > true.h5
      wt-warp --apply true.h5 < monitor.h5 > base.h5
      wt-warp --reference base.h5 --shifts -0.01:0.01 < monitor.h5 > shifts.h5

    After Hale (2013, Geophysics 78), Hale and Compton (2013, CWP-764) and Compton and Hale (2013, CWP-765).
    """
    if apply is not None:
        require_only(("apply", "inverse", "linear", "memory", "threads"), "--apply")
        traces, shifts = open_inputs([file or "-", apply])
        return apply_shifts(
            with_progress(traces),
            shifts,
            inverse=inverse,
            linear=linear,
            memory=options["memory"],
            threads=options["threads"],
        )
    if reference is None:
        open_input(file)
        raise WavetoolsError("there is nothing to warp to; give --reference, or shifts to --apply")
    require_company({"inverse linear": "apply"})
    if options["iterations"] == 0 or (options["iterations"] is None and options["method"] == "classic"):
        refuse_options(["stiffness"], "no --iterations")
    traces, base = open_inputs([file or "-", reference])
    return warp(traces, base, progress=progress_bar(), **options)
