"""wt-predict: multiples from the data themselves."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, refuse_options
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    memory_option,
    open_both,
    progress_bar,
    threads_option,
    writes_cube,
)
from wavetools.cube import Cube, Stream


@program("wt-predict", topic="Multiples and noise")
@input_argument
@option(
    "--method",
    ("surface", "internal"),
    "internal predicts ghosts too, where the data have them.",
    "surface",
)
@option(
    "--primaries",
    "FILE",
    "For surface: an earlier pass's result, which corrects the higher orders' amplitudes.",
)
@option(
    "--aperture",
    types.POSITIVE,
    "For surface: how far the sum goes beyond the source and the receiver, in m.  "
    "[default: 0.4 of the greatest offset]",
)
@option(
    "--aperture-ratio", types.POSITIVE, "For internal: the sum's width, as a fraction of the offset.", 0.5
)
@option(
    "--spacing",
    types.POSITIVE,
    "Between the sum's stations, in m. Make it finer if the sum is aliased.  [default: the receivers']",
)
@option("--velocity", types.SPEED, "Moves traces to offsets that were not recorded, in m/s.", 1500.0)
@option("--damping", types.POSITIVE, "For internal: of the division, relative to a trace's mean power.", 1.0)
@memory_option
@threads_option
@writes_cube
def main(file: str | None, primaries: str | None, **options: Any) -> Cube | Stream:
    """Predict surface multiples (SRME), internal multiples or ghosts on a 2D line, with no velocity model.

    Mute the direct wave first, and follow with wt-subtract. The traces need sx and gx, and may come in any
    order. Near offsets and a streamer's missing side are filled in. A single gather stands for a flat earth.

    \b
    Example:
      wt-velocity --shape 121,61 --spacing 10 --layer 300:2200 \\
        | wt-model --method layered --free-surface --shots 0 --receivers 40:1000:20 --freq 15 --tmax 1.5 \\
        | wt-mute --velocity 1500 --delay 0.08 > shot.h5
      wt-predict < shot.h5 > multiples.h5

    After Verschuur, Berkhout and Wapenaar (1992, Geophysics 57) and Behura and Forghani (2013, CWP-772).
    """
    is_surface = options["method"] == "surface"
    refuse_options(
        ("damping", "aperture_ratio") if is_surface else ("aperture", "primaries"),
        f"--method {options['method']}",
    )
    traces, first = open_both(file, primaries)
    from wavetools.multiples.prediction import predict_multiples

    return predict_multiples(traces, primaries=first, progress=progress_bar(), **options)
