"""Resample traces by known time or depth shifts: ``g(t + u(t))``."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import checked
from wavetools.core.reordering import memory_budget
from wavetools.core.spill import spilled
from wavetools.cube import Cube, Stream, Traces, numbered, require_finite, same_kind
from wavetools.errors import WavetoolsError
from wavetools.geometry.neighbours import matching_traces
from wavetools.geometry.trace_headers import sample_axis
from wavetools.jobs.blocks import map_in_order
from wavetools.signal.interpolation import band_limited, short_sinc


def require_same_domain(one: Axis, other: Axis, names: tuple[str, str]) -> None:
    if one.units and other.units and one.units != other.units:
        raise WavetoolsError(
            f"{names[0]} is in {one.units} and {names[1]} in {other.units}; "
            "give both in time, or both in depth"
        )


def values_at(
    traces: np.ndarray, axis: Axis, onto: Axis, samples: np.ndarray, is_smooth: bool = False
) -> np.ndarray:
    """Sinc interpolation of traces on one axis, at these fractional samples of another.

    The samples are one row, or one for each trace. ``is_smooth`` is for values that are no waves. They are
    joined by straight lines, and go on past the ends.
    """
    ratio = onto.step / axis.step
    origin = (onto.start - axis.start) / axis.step
    positions = samples if (ratio, origin) == (1, 0) else origin + ratio * samples.astype(float)
    if is_smooth:
        return linear_at(traces, np.broadcast_to(positions, (len(traces), positions.shape[-1])))
    interpolate = band_limited(ratio) if ratio > 1.001 else short_sinc()
    return interpolate(traces, positions)


def linear_at(traces: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Linear interpolation along the last axis, with the end values beyond it."""
    positions = np.clip(positions, 0, traces.shape[-1] - 1)
    before = np.minimum(positions.astype(np.intp), traces.shape[-1] - 2)
    one, other = (np.take_along_axis(traces, before + step, -1) for step in (0, 1))
    return one + (other - one) * (positions - before).astype(np.float32)


@checked()
def apply_shifts(
    traces: Traces,
    shifts: Cube | Stream,
    *,
    inverse: bool = False,
    linear: bool = False,
    memory: float | None = None,
    threads: int | None = None,
) -> Traces:
    """Warp traces by known time or depth shifts u, as ``g(t + u(t))``, by sinc interpolation.

    Parameters
    ----------
    traces
        The traces g, with time or depth last.
    shifts
        The shifts u in the units of their last axis, as from `warp` or `flatten`. They have one trace, or one
        for each of g's, which is found by line numbers or coordinates, else by order.
    inverse
        Undo the shifts: take a warped result back, as far as the greatest ``t + u``.
    linear
        Interpolate linearly. That suits models and attributes, which a sinc would make ring.
    memory
        Bytes of shifts to hold; more go through ``$TMPDIR``. Default: a quarter of what is free, up to 2 GB.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        The warped traces, with the headers of ``traces`` and the last axis of ``shifts``.

    Examples
    --------
    A shift of 0.1 s brings a pulse from 0.5 s to 0.4 s:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t = wt.Axis.regular("t", 200, 0.004)
    >>> pulse = wt.Cube(np.sinc(40 * (t.values - 0.5)), [t])
    >>> warped = wt.apply_shifts(pulse, wt.Cube(np.full(200, 0.1), [t]))
    >>> print(f"{t.values[warped.data.argmax()]:.3f}")
    0.400
    """
    names = "the input", "the file of shifts"
    axis, onto = sample_axis(traces), sample_axis(shifts, names[1])
    require_same_domain(axis, onto, names)
    has_other_units = shifts.attrs.get("units", onto.units) not in (onto.units, "")
    if has_other_units or shifts.attrs.get("label") in ("Strain", "Vp/Vs"):
        raise WavetoolsError(
            f"{names[1]} does not hold shifts in the units of its last axis; give wt-warp's --output shifts"
        )
    if shifts.trace_count == 1:
        rows = np.zeros(traces.trace_count, int)
    else:
        rows = matching_traces(traces, shifts, names)
    latest = [float(onto.end)]
    longest = max(abs(axis.end) + abs(axis.start), abs(onto.end) + abs(onto.start))

    def inspect_shifts(block: np.ndarray, _: slice) -> np.ndarray:
        median = float(np.median(np.abs(block)))
        if median > longest:
            raise WavetoolsError(
                f"shifts of {median:.3g} take the samples off the record; "
                f"give them in {onto.units or 'its units'}"
            )
        latest.append(onto.end + float(block[:, -1].max()))
        return block

    stored_shifts = spilled(require_finite(shifts, names[1]).map(inspect_shifts), memory_budget(memory))
    samples = np.arange(onto.size)
    output_axis = onto
    if inverse:
        size = int((max(latest) - onto.start) / onto.step + 1e-3) + 1
        output_axis = Axis.regular(onto.name, size, onto.step, onto.start, onto.units)

    def move(item: tuple[slice, np.ndarray]) -> np.ndarray:
        part, block = item
        positions = samples + stored_shifts[rows[part]] / onto.step
        if inverse:
            if (np.diff(positions) < -1e-3).any():
                raise WavetoolsError(
                    "the shifts fold time back on itself, so they have no inverse; keep their strain above -1"
                )
            output_samples = np.arange(output_axis.size)
            positions = np.array(
                [output_samples - np.interp(output_samples, row, row - samples) for row in positions]
            )
        return values_at(block, axis, onto, positions, linear)

    blocks: Iterator[np.ndarray] = map_in_order(move, numbered(require_finite(traces).blocks()), threads)
    return same_kind(traces, replace(traces.stream(), source=blocks, axes=(*traces.axes[:-1], output_axis)))
