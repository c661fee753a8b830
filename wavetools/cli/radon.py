"""wt-radon: Radon transforms."""

from typing import Any

import numpy as np

from wavetools.cli.shared import types, velocities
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
    open_inputs,
    threads_option,
    with_progress,
    writes_cube,
)
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.multiples.radon import inverse_radon, radon
from wavetools.multiples.radon_panels import CURVES


def _open_interval(text: str) -> tuple[float | None, ...]:
    ends = types.open_ended(text)
    if len(ends) != 2:
        raise ValueError("that is not an interval; give low:high, of which one may be left out")
    return ends


def _chosen_curves(
    curve: str | None, ranges: dict[str, np.ndarray | None], has_rms_velocity: bool
) -> tuple[str, np.ndarray | None]:
    """The kind of curve and its values, from --curve and from the option for each kind's range."""
    given = {kind: values for kind, values in ranges.items() if values is not None}
    if curve == "hyperbolic" and set(given) == {"linear"} and given["linear"].min() > 0:
        return curve, np.sort(1 / given["linear"])
    kinds = set(given) if curve is None else {curve, *given}
    if len(kinds) > 1:
        raise WavetoolsError(
            "those are curves of different kinds; give one of --moveout, --slowness and --velocity"
        )
    if not kinds:
        return ("hyperbolic" if has_rms_velocity else "parabolic"), None
    curve = kinds.pop()
    return curve, given.get(curve)


@program(
    "wt-radon",
    topic="Multiples and noise",
    keywords="tau-p, taup, slant stack, velocity stack, parabolic Radon demultiple, multiple attenuation, "
    "high-resolution, sparse, IRLS, least squares, suradon, sutaup, sfradon, sfslant, sfveltran",
)
@input_argument
@option("--curve", tuple(CURVES), "The kind of curve.  [default: that of the range given; parabolic]")
@option(
    "--moveout",
    types.RANGE,
    "The parabolas' moveouts at the reference offset, in s.  [default: -0.2:1:0.008]",
)
@option(
    "--slowness",
    types.RANGE,
    "The slownesses of the lines, or with --curve of the hyperbolas, in s/m.  "
    "[default: all that are faster than 1400 m/s]",
)
@option("--velocity", types.RANGE, "The hyperbolas' velocities, in m/s.  [default: 120 from 1400 to 6000]")
@option_from(radon, "reference_offset", types.POSITIVE)
@options_from(radon, "method damping")
@option_from(radon, "iterations", types.COUNT)
@option_from(radon, "max_freq", types.POSITIVE)
@option(
    "--reject",
    types.Parsed("LOW:HIGH", _open_interval),
    "Remove these curves as multiples, as in 0.05: for what NMO leaves late.",
)
@option_from(radon, "rms_velocity", "T:V,...|FILE")
@velocities.rms_unit_options
@options_from(radon, "margin after artifacts output")
@option("--inverse", bool, "The input is panels: model gathers from them.")
@option("--like", "FILE", "With --inverse: the traces to model.")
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
    """Radon-transform gathers along lines (tau-p), parabolas or hyperbolas, or remove multiples so.

    Parabolas are for gathers after NMO. Offsets may be uneven, and dead traces and mutes stay zero.

    \b
    Example:
      wt-math 'ricker(t - 0.6, 25) + ricker(t - 0.6 - 0.2*(offset/2000)^2, 25)' --shape 40,300 \\
        --axes offset,t --spacing 50 --dt 0.004 > moved.h5
      wt-radon --moveout -0.1:0.4:0.005 < moved.h5 > panel.h5
      wt-radon --moveout -0.1:0.4:0.005 --reject 0.08: < moved.h5 > primaries.h5

    After Hampson (1986), Sacchi and Ulrych (1995, Geophysics 60) and Karpushin (2002, SEP-111).
    """
    typed = typed_options()
    typed.needs("inverse", "like")
    typed.needs("like", "inverse")
    typed.needs("time_units velocity_units", "rms_velocity")
    if like:
        typed.allow_only("inverse like by threads", "--inverse")
        panels, traces = open_inputs([file or "-", like])
        return inverse_radon(with_progress(panels), traces, by=options["by"], threads=options["threads"])

    ranges = {kind: options.pop(name) for kind, (name, _) in CURVES.items()}
    curve, values = _chosen_curves(curve, ranges, bool(rms_velocity))
    check_options(radon, curve=curve)
    if rms_velocity is not None:
        options["rms_velocity"] = velocities.rms_velocity(rms_velocity, time_units, velocity_units)
    return radon(with_progress(open_input(file)), curve, values, **options)
