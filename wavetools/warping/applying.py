"""Move samples by known shifts: ``g(t + u(t))``."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wavetools.axis import Axis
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
    """Traces on one axis, at these fractional samples of another: one row of them, or one for each trace.

    ``is_smooth`` is for values that are no waves. They are joined by straight lines, and go on past the ends.
    """
    ratio, origin = onto.step / axis.step, (onto.start - axis.start) / axis.step
    positions = samples if (ratio, origin) == (1, 0) else origin + ratio * samples.astype(float)
    if is_smooth:
        return linear_at(traces, np.broadcast_to(positions, (len(traces), positions.shape[-1])))
    return (band_limited(ratio) if ratio > 1.001 else short_sinc())(traces, positions)


def linear_at(traces: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Along the last axis, with the end values beyond it."""
    positions = np.clip(positions, 0, traces.shape[-1] - 1)
    before = np.minimum(positions.astype(np.intp), traces.shape[-1] - 2)
    one, other = (np.take_along_axis(traces, before + step, -1) for step in (0, 1))
    return one + (other - one) * (positions - before).astype(np.float32)


def apply_shifts(
    traces: Traces,
    shifts: Cube | Stream,
    *,
    inverse: bool = False,
    linear: bool = False,
    memory: float | None = None,
    threads: int | None = None,
) -> Traces:
    """``g(t + u(t))`` on the last axis of the shifts u, which have one trace or one for each of g's.

    The ``inverse`` takes such a result back, as far as the greatest ``t + u``. ``linear`` interpolation
    suits models and attributes, which a sinc would make ring.
    """
    names = "the input", "the file of shifts"
    axis, onto = sample_axis(traces), sample_axis(shifts, names[1])
    require_same_domain(axis, onto, names)
    if shifts.attrs.get("units", onto.units) not in (onto.units, "") or shifts.attrs.get("label") in (
        "Strain",
        "Vp/Vs",
    ):
        raise WavetoolsError(
            f"{names[1]} does not hold shifts in the units of its last axis; give wt-warp's --output shifts"
        )
    rows = (
        np.zeros(traces.trace_count, int)
        if shifts.trace_count == 1
        else matching_traces(traces, shifts, names)
    )
    latest = [float(onto.end)]

    def note(block: np.ndarray, _: slice) -> np.ndarray:
        if (usual := float(np.median(np.abs(block)))) > max(
            abs(own.end) + abs(own.start) for own in (axis, onto)
        ):
            raise WavetoolsError(
                f"shifts of {usual:.3g} take the samples off the record; "
                f"give them in {onto.units or 'its units'}"
            )
        latest.append(onto.end + float(block[:, -1].max()))
        return block

    held = spilled(require_finite(shifts, names[1]).map(note), memory_budget(memory))
    samples = np.arange(onto.size)
    result = onto
    if inverse:
        result = Axis.regular(
            onto.name,
            int((max(latest) - onto.start) / onto.step + 1e-3) + 1,
            onto.step,
            onto.start,
            onto.units,
        )

    def move(item: tuple[slice, np.ndarray]) -> np.ndarray:
        positions = samples + held[rows[item[0]]] / onto.step
        if inverse:
            if (np.diff(positions) < -1e-3).any():
                raise WavetoolsError(
                    "the shifts fold time back on itself, so they have no inverse; keep their strain above -1"
                )
            later = np.arange(result.size)
            positions = np.array([later - np.interp(later, row, row - samples) for row in positions])
        return values_at(item[1], axis, onto, positions, linear)

    blocks: Iterator[np.ndarray] = map_in_order(move, numbered(require_finite(traces).blocks()), threads)
    return same_kind(traces, replace(traces.stream(), source=blocks, axes=(*traces.axes[:-1], result)))
