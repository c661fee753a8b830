"""wt-vscan: semblance and automatic velocity picks."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wavetools.cli.shared.batch_options import batch_options
from wavetools.cli.shared.options import check_options, option, options_from
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    output_options,
    threads_option,
    with_progress,
)
from wavetools.cli.shared.table_options import Outputs
from wavetools.signal.semblance import VelocityScan, semblance


@program(
    "wt-vscan",
    topic="Analysis",
    keywords="velocity analysis, velocity spectrum, velocity scan, velocity picking, RMS velocity, "
    "NMO velocity, suvelan, sfvscan, sfpick",
)
@input_argument
@options_from(semblance, "velocity window stretch_mute by")
@option("--picks", "FILE", "Also pick the velocities, and write them as CSV; - writes only that, to stdout.")
@option(
    "--output",
    ("semblance", "velocity"),
    "What to write: the semblance, or the picked RMS velocity of each gather against time.",
    "semblance",
)
@threads_option
@batch_options
@output_options
def main(
    file: str | None, picks: str | None, output: str, out: str | None, format: str | None, **options: Any
) -> None:
    """Scan CMP gathers for stacking velocity by semblance, and pick it automatically.

    The semblance is (velocity, t), or (cdp, velocity, t) for several gathers. The picks are the strongest
    sequence of its peaks that has possible Dix interval velocities; slow peaks beside faster ones are
    taken for multiples. Check them: wt-plot --picks draws them, and wt-nmo --velocity reads them.

    \b
    Example:
      wt-math 'ricker(t - hypot(0.8, offset/2000), 25)' --shape 60,500 --axes offset,t \\
        --spacing 25 --dt 0.004 > gather.h5
      wt-vscan --velocity 1400:3000:20 --picks picks.csv < gather.h5 | wt-plot --picks picks.csv -o scan.png
      wt-nmo --velocity picks.csv < gather.h5 > flat.h5

    After Taner and Koehler (1969, Geophysics 34) and Neidell and Taner (1971, Geophysics 36).
    """
    check_options(semblance)
    outputs = Outputs(picks, out, format)
    scan = VelocityScan(with_progress(open_input(file)), **options)
    if picks is None and output == "semblance":
        return outputs.write(dict, lambda: scan.cube(scan.map(lambda panel: panel.semblance)))

    from wavetools.signal import velocity_picking

    picks_by_gather: list[velocity_picking.Picks] = []

    def panels() -> Iterator[np.ndarray]:
        results = scan.map(lambda panel: (panel.semblance, velocity_picking.pick_panel(scan, panel)))
        for values, picked in results:
            picks_by_gather.append(picked)
            yield values
        outputs.write_table(velocity_picking.pick_table(scan, picks_by_gather))  # before the cube's last byte

    if output == "semblance" and outputs.has_cube:
        return outputs.write_cube(scan.cube(panels()))
    for _ in panels():
        pass
    return outputs.write_cube(velocity_picking.velocity_section(scan, picks_by_gather))
