"""wt-warp: dynamic warping."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import check_options, option, option_from, options_from, typed_options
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
from wavetools.warping.dynamic import warp

_KNOTS = types.word_or(("regular", "aligned"), "TIMES", types.ranges)


@program(
    "wt-warp",
    topic="Warping and horizons",
    keywords="DTW, dynamic time warping, dynamic image warping, time shifts, time strain, 4D, time-lapse, "
    "registration, alignment, PP-PS, converted waves, Vp/Vs",
)
@input_argument
@option_from(warp, "reference", "FILE")
@options_from(warp, "shifts strain vpvs output method")
@option_from(warp, "spacing", types.POSITIVE)
@option_from(warp, "knots", _KNOTS)
@option_from(warp, "lateral_spacing", types.WHOLE)
@option_from(warp, "lateral_strain", types.POSITIVE)
@option_from(warp, "average")
@option_from(warp, "by", types.WORDS)
@option_from(warp, "subdivide", types.COUNT)
@options_from(warp, "iterations stiffness interpolation norm agc")
@option("--apply", "FILE", "Do not search: warp the input by these shifts.")
@option("--inverse", bool, "With --apply: undo the shifts.")
@option("--linear", bool, "With --apply: interpolate linearly, as suits a model or an attribute.")
@memory_option
@threads_option
@writes_cube
def main(
    file: str | None, reference: str | None, apply: str | None, inverse: bool, linear: bool, **options: Any
) -> Cube | Stream:
    """Find the shifts between two traces or images by dynamic time warping (DTW): time-lapse, PP to PS.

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
        typed_options().allow_only("apply inverse linear memory threads", "--apply")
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
    typed_options().needs("inverse linear", "apply")
    check_options(warp)
    traces, base = open_inputs([file or "-", reference])
    return warp(traces, base, progress=progress_bar(), **options)
