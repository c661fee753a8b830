"""wt-beam: Gaussian-beam migration of single passive events."""

from typing import Any

from wavetools import formats
from wavetools.cli.shared.options import check_options, option_from, options_from
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_both,
    open_model,
    progress_bar,
    threads_option,
    writes_cube,
)
from wavetools.cube import Cube, report_not_finite
from wavetools.redatuming.passive_events import migrate_events


@program(
    "wt-beam",
    topic="Modelling and imaging",
    keywords="Gaussian beam migration, passive imaging, earthquake, tremor, time-lapse, 4D, slant stack, "
    "ray tracing, directionally constrained migration",
)
@input_argument
@option_from(migrate_events, "velocity", "FILE")
@option_from(migrate_events, "incident", "FILE")
@options_from(migrate_events, "method form deconvolve damping illumination beam_width every gate band")
@option_from(migrate_events, "base", "FILE")
@options_from(migrate_events, "state output")
@threads_option
@writes_cube
def main(
    file: str | None, velocity: str | None, incident: str | None, base: str | None, **options: Any
) -> Cube:
    """Gaussian-beam migration of single earthquakes or tremors under a dense line, and time-lapse imaging.

    FILE or stdin is the upgoing field of one or more events, as from wt-decomp; their places need not be
    known. Each event illuminates only some of the reflectors, and their images are added with equal weights.

    \b
    Example:
      wt-velocity --shape 201,101 --spacing 10 --velocity 2000 > vp.h5
      wt-math 'where(z > 400, 2000, 1000)' < vp.h5 > rho.h5
      wt-model --density rho.h5 --free-surface --shots 700 --source-depth 950 --receivers 0:2000:40 \\
        --receiver-depth 0 --components vz --freq 12 --tmax 1.6 < vp.h5 > event.h5
      wt-beam --velocity vp.h5 < event.h5 | wt-plot -o image.png

    After Almagro Vidal (2017, PhD thesis, Delft University of Technology, chapters 4 and 5).
    """
    check_options(migrate_events)
    up, down = open_both(file, incident)
    up = report_not_finite(up)
    down = down and report_not_finite(down, "incident samples")
    model = open_model(velocity).load() if velocity else None
    base_response = formats.read_stream(base) if base else None
    return migrate_events(up, model, down, base=base_response, progress=progress_bar(), **options)
