"""wt-nmo-mult: joint imaging of primaries and water-layer multiples."""

from typing import Any

import numpy as np

from wavetools.cli.shared import types
from wavetools.cli.shared.batch_options import batch_options
from wavetools.cli.shared.options import (
    by_option,
    check_options,
    option,
    option_from,
    options_from,
    typed_options,
)
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    output_options,
    progress_bar,
    threads_option,
)
from wavetools.cli.shared.table_options import Outputs
from wavetools.cli.shared.velocities import rms_velocity, velocity_options
from wavetools.multiples.water_layer import pick_sea_floor, remove_water_multiples


def _water_time(text: str | None) -> float | dict[str, np.ndarray] | None:
    if text is None:
        return None
    try:
        return types.number(text)
    except ValueError:
        from wavetools.formats.pick_tables import read_water_times

        return read_water_times(text)


@program(
    "wt-nmo-mult",
    topic="Multiples and noise",
    keywords="demultiple, multiple attenuation, peg-leg, water-bottom multiples, reverberations, "
    "least-squares joint imaging, sea floor picking, marine",
)
@input_argument
@velocity_options
@option_from(remove_water_multiples, "water_time", "NUMBER|FILE")
@options_from(
    remove_water_multiples,
    "water_velocity orders reflectivity spreading one_path coupling offset_smooth balance iterations",
)
@by_option("cdp; iline,xline; fldr")
@option_from(remove_water_multiples, "output")
@option("--picks", "FILE", "Also write the picked water times as CSV; - writes only that, to stdout.")
@threads_option
@batch_options
@output_options
def main(
    file: str | None,
    velocity: str,
    time_units: str | None,
    velocity_units: str | None,
    water_time: str | None,
    picks: str | None,
    out: str | None,
    format: str | None,
    **options: Any,
) -> None:
    """Remove water-layer multiples from CMP gathers, by joint least-squares imaging with the primaries.

    Each order of multiple is moved out to its primary's time, and a least-squares fit makes those panels flat
    and alike. That separates them at near offsets too. The earth is taken to be flat under each gather. The
    traces may come in any order, and are not moved out.

    \b
    Example:
      wt-velocity --shape 161,101 --spacing 10 --layer 300:1900 --layer 900:2400 > vp.h5
      wt-model --method layered --free-surface --shots 0 --receivers 100:1500:50 --tmax 2 < vp.h5 > cmp.h5
      wt-nmo-mult --velocity 0.4:1500,1.03:1756 < cmp.h5 > primaries.h5

    After Brown (2002, SEP-111).
    """
    check_options(remove_water_multiples)
    if picks:
        typed_options().refuse("water_time", "--picks")
    functions = rms_velocity(velocity, time_units, velocity_units, is_ordered=True)
    times = _water_time(water_time)
    outputs = Outputs(picks, out, format)
    traces = open_input(file)
    table = {}
    if picks:
        from wavetools.core.spill import rereadable

        reread = rereadable(traces)
        table = pick_sea_floor(
            reread(), water_velocity=options["water_velocity"], by=options["by"], threads=options["threads"]
        )
        traces = reread()
    outputs.write(
        lambda: table,
        lambda: remove_water_multiples(traces, functions, times, progress=progress_bar(), **options),
    )
