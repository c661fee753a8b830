"""wt-radon: Radon transforms."""

from typing import Any

import numpy as np

from wavetools.cli.shared import types, velocities
from wavetools.cli.shared.batch_options import batch_options
from wavetools.cli.shared.options import by_option, option, refuse_options, require_company, require_only
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    open_inputs,
    threads_option,
    with_progress,
    writes_cube,
)
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.multiples.radon import ARTIFACTS, CURVES, METHODS, OUTPUTS, inverse_radon, radon


def _ends(text: str) -> tuple[float | None, ...]:
    if len(ends := types.open_ended(text)) != 2:
        raise ValueError("that is not an interval; give low:high, of which one may be left out")
    return ends


@program("wt-radon", topic="Multiples and noise")
@input_argument
@option("--curve", tuple(CURVES), "[default: that of the range given; parabolic]")
@option("--moveout", types.RANGE, "Of the parabolas at the reference offset, in s.  [default: -0.2:1:0.008]")
@option(
    "--slowness",
    types.RANGE,
    "Of the lines, or with --curve of the hyperbolas, in s/m.  [default: all that are faster than 1400 m/s]",
)
@option("--velocity", types.RANGE, "Of the hyperbolas, in m/s.  [default: 120 from 1400 to 6000]")
@option("--reference-offset", types.POSITIVE, "In the offsets' units.  [default: the greatest]")
@option(
    "--method",
    METHODS,
    "sparse resolves better, and takes longer; adjoint is the plain stack.  [default: least-squares; "
    "sparse if curves are removed]",
)
@option("--damping", types.NON_NEGATIVE, "Relative to the number of traces.", 0.01)
@option(
    "--iterations",
    types.COUNT,
    "Of conjugate gradients.  [default: 25, and lines and parabolas need none; "
    "15 in each of sparse's 3 rounds]",
)
@option("--max-freq", types.POSITIVE, "The last frequency that is fitted, in Hz.  [default: from the data]")
@option(
    "--reject", types.Parsed("LOW:HIGH", _ends), "Remove these curves, as in 0.05: for what NMO leaves late."
)
@option(
    "--rms-velocity",
    "T:V,...|FILE",
    "Or remove the hyperbolas that are slower than this velocity of the primaries, as in wt-nmo.",
)
@velocities.rms_unit_options
@option("--margin", types.POSITIVE, "How much slower, as a fraction.", 0.05)
@option("--after", types.NUMBER, "Remove nothing before this time, in s.")
@option(
    "--artifacts",
    ARTIFACTS,
    "For hyperbolas: filter out the streaks of the first and last traces, or put that filter in the "
    "inversion.",
)
@option(
    "--output",
    OUTPUTS,
    "fitted is what the kept curves model.  [default: panel; demultipled if curves are removed]",
)
@option("--inverse", bool, "The input is panels: model gathers from them.")
@option("--like", "FILE", "With --inverse: on these traces.")
@by_option("cdp; iline,xline; fldr")
@threads_option
@batch_options
@writes_cube
def main(
    file: str | None,
    curve: str | None,
    rms_velocity: str | None,
    time_units: str | None,
    velocity_units: str | None,
    inverse: bool,
    like: str | None,
    **options: Any,
) -> Cube | Stream:
    """Radon-transform gathers along lines (tau-p, slant stack), parabolas or hyperbolas, and remove
    multiples so.

    Parabolas are for gathers after NMO. Offsets may be uneven, and dead traces and mutes stay zero.

    \b
    Example:
      wt-math 'ricker(t - 0.6, 25) + ricker(t - 0.6 - 0.2*(offset/2000)^2, 25)' --shape 40,300 \\
        --axes offset,t --spacing 50 --dt 0.004 > moved.h5
      wt-radon --moveout -0.1:0.4:0.005 < moved.h5 > panel.h5
      wt-radon --moveout -0.1:0.4:0.005 --reject 0.08: < moved.h5 > primaries.h5

    After Hampson (1986), Sacchi and Ulrych (1995, Geophysics 60) and Karpushin (2002, SEP-111).
    """
    require_company(
        {
            "inverse": "like",
            "like": "inverse",
            "margin time_units velocity_units": "rms_velocity",
            "after": "reject rms_velocity",
        }
    )
    if like:
        require_only(("inverse", "like", "by", "threads"), "--inverse")
        panels, traces = open_inputs([file or "-", like])
        return inverse_radon(with_progress(panels), traces, by=options["by"], threads=options["threads"])
    ranges = {kind: values for kind, (name, _) in CURVES.items() if (values := options.pop(name)) is not None}
    if curve == "hyperbolic" and set(ranges) == {"linear"} and ranges["linear"].min() > 0:
        ranges = {curve: np.sort(1 / ranges["linear"])}
    if (
        len(
            kinds := {*ranges, *([curve] if curve else [])} or {"hyperbolic" if rms_velocity else "parabolic"}
        )
        > 1
    ):
        raise WavetoolsError(
            "those are curves of different kinds; give one of --moveout, --slowness and --velocity"
        )
    curve = kinds.pop()
    functions = (
        None if rms_velocity is None else velocities.rms_velocity(rms_velocity, time_units, velocity_units)
    )
    if curve != "parabolic":
        refuse_options(["reference_offset"], f"{curve} curves")
    if options["method"] == "adjoint":
        refuse_options(("damping", "iterations"), "--method adjoint")
    return radon(with_progress(open_input(file)), curve, ranges.get(curve), rms_velocity=functions, **options)
