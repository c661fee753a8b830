"""wt-predict: multiples from the data themselves."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import check_options, option_from, options_from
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
from wavetools.multiples.prediction import predict_multiples


@program(
    "wt-predict",
    topic="Multiples and noise",
    keywords="SRME, surface-related multiple elimination, demultiple, interbed multiples, deghosting",
)
@input_argument
@option_from(predict_multiples, "method")
@option_from(predict_multiples, "primaries", "FILE")
@option_from(predict_multiples, "aperture", types.POSITIVE)
@option_from(predict_multiples, "aperture_ratio")
@option_from(predict_multiples, "spacing", types.POSITIVE)
@options_from(predict_multiples, "velocity damping")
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
    check_options(predict_multiples)
    traces, first = open_both(file, primaries)
    return predict_multiples(traces, primaries=first, progress=progress_bar(), **options)
