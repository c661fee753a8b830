"""wt-vscan: semblance and automatic velocity picks."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wavetools.cli.shared import types
from wavetools.cli.shared.batches import batch_options
from wavetools.cli.shared.options import by_option, option
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    table_output,
    threads_option,
    with_progress,
    writes_cube,
)
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.formats.table_writer import write_table
from wavetools.signal.semblance import Scan


@program("wt-vscan", topic="Analysis")
@input_argument
@option("--velocity", types.RANGE, "The trial velocities, in m/s.  [default: 1300:5000:20]")
@option("--window", types.NON_NEGATIVE, "Length of the sum in time, in s.  [default: 11 samples]")
@option(
    "--stretch-mute",
    types.NON_NEGATIVE,
    "Leave out what moveout lengthens by more than this percentage; 0 keeps all.",
    50,
)
@by_option("cdp; iline,xline; fldr")
@option("--picks", "FILE", "Also pick the velocities, and write them to this CSV file.")
@option(
    "--output",
    ("semblance", "velocity"),
    "velocity is the picked RMS velocity of each gather against time.",
    "semblance",
)
@threads_option
@batch_options
@writes_cube
def main(file: str | None, picks: str | None, output: str, **options: Any) -> Cube | Stream:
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
    if picks == "-":
        raise WavetoolsError("the picks and the cube cannot share stdout; give --picks a file")
    place = None if picks is None else table_output(picks)
    scan = Scan(with_progress(open_input(file)), **options)
    if place is None and output == "semblance":
        return scan.cube(scan.map(lambda panel: panel.semblance))

    from wavetools.signal import picking

    def panels() -> Iterator[np.ndarray]:
        for semblance, picked in scan.map(lambda panel: (panel.semblance, picking.pick_panel(scan, panel))):
            found.append(picked)
            yield semblance
        table = picking.pick_table(scan, found)
        if place is not None:  # before the last byte of the cube, so the next program finds it
            write_table(place, table)

    found: list[picking.Picks] = []
    if output == "semblance":
        return scan.cube(panels())
    for _ in panels():
        pass
    return picking.velocity_section(scan, found)
