"""wt-beam: images from single passive events."""

from typing import Any

from wavetools import formats
from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, refuse_options, require_company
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


@program("wt-beam", topic="Modelling and imaging")
@input_argument
@option("--velocity", "FILE", "A smooth 2D model in m/s.")
@option("--incident", "FILE", "The downgoing field.  [default: minus the input, as at a free surface]")
@option(
    "--method",
    ("beam", "multi-beam", "one-way"),
    "The source's side: a beam along the event's ray; one along each strong ray, for events that overlap; "
    "or all directions.",
    "beam",
)
@option(
    "--form",
    ("full-field", "ballistic"),
    "ballistic uses only the direct wave of the downgoing field.",
    "full-field",
)
@option("--deconvolve", bool, "Divide out the event's spectrum.")
@option("--damping", types.POSITIVE, "For that, as a fraction of its peak power.", 0.01)
@option("--illumination", bool, "Divide the image by the beams' energy.")
@option(
    "--beam-width",
    types.POSITIVE,
    "The standard deviation of a beam at its start, in m.  [default: a wavelength]",
)
@option("--every", types.COUNT, "Take every so many receivers for virtual sources.", 1)
@option(
    "--gate",
    types.POSITIVE,
    "How long the direct wave lasts after its peak, in s.  [default: the dominant period]",
)
@option("--band", types.BAND, "Keep these frequencies, in Hz, as wt-filter does.")
@option(
    "--base",
    "FILE",
    "Time-lapse: the earlier response, as from wt-mdd. It has the free surface's multiples only for --form "
    "ballistic.",
)
@option(
    "--state",
    ("monitor", "base", "difference"),
    "base is that survey as the event would have lit it.  [default: difference, with --base]",
)
@option(
    "--output",
    ("image", "gathers", "directions"),
    "The virtual gathers, or the slant stack at each virtual source.",
    "image",
)
@threads_option
@writes_cube
def main(
    file: str | None, velocity: str | None, incident: str | None, base: str | None, **options: Any
) -> Cube:
    """Migrate single earthquakes or tremors under a dense line, and monitor changes with them (time-lapse).

    FILE or stdin is the upgoing field of one or more events, as from wt-decomp; their places need not be
    known. Each event lights only some of the reflectors, and the events' images are added with equal weights.

    \b
    Example:
      wt-velocity --shape 201,101 --spacing 10 --velocity 2000 > vp.h5
      wt-math 'where(z > 400, 2000, 1000)' < vp.h5 > rho.h5
      wt-model --density rho.h5 --free-surface --shots 700 --source-depth 950 --receivers 0:2000:40 \\
        --receiver-depth 0 --components vz --freq 12 --tmax 1.6 < vp.h5 > event.h5
      wt-beam --velocity vp.h5 < event.h5 | wt-plot -o image.png

    After Almagro Vidal (2017, PhD thesis, Delft University of Technology, chapters 4 and 5).
    """
    from wavetools.redatuming.passive_events import migrate_events

    require_company({"damping": "deconvolve"})
    if options["method"] == "one-way":
        refuse_options(["beam_width"], "--method one-way")
    up, down = open_both(file, incident)
    up, down = report_not_finite(up), down and report_not_finite(down, "incident samples")
    model = open_model(velocity).load() if velocity else None
    earlier = formats.read_stream(base) if base else None
    return migrate_events(up, model, down, base=earlier, progress=progress_bar(), **options)
