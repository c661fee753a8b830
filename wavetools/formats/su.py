"""Read and write Seismic Unix traces: SEG-Y's trace records with IEEE floats, and no file header.

SU has no fields for ``cdpx cdpy iline xline``, and takes the bytes that SEG-Y has for them as the sampling
of its plots. So they are written among its unassigned words, under a tag.
"""

import math
import os
from dataclasses import replace
from functools import partial
from typing import IO

import numpy as np

from wavetools.axis import Axis
from wavetools.core.files import write_samples
from wavetools.core.headers import HeaderGetters, LazyHeaders
from wavetools.core.units import require_unit
from wavetools.cube import Stream
from wavetools.errors import WavetoolsError, warn
from wavetools.formats.read_options import ReadOptions
from wavetools.formats.samples import ORDER_MARKS, has_plausible_size
from wavetools.formats.segy import decoding, encoding
from wavetools.formats.segy.fields import (
    SEGY_FIELDS,
    SU_COMMON,
    SU_GRID,
    SU_REST,
    SU_SPARE,
    TRACE_HEADER_BYTES,
    Field,
    bin_fields,
)
from wavetools.formats.segy.reader import real_encoding
from wavetools.formats.segy.trace_layout import Evidence, Layout, most_likely_layout
from wavetools.formats.source import Source

_TAG, _KIND = Field("su_tag", 237, "i2"), Field("su_kind", 239, "i2")
_TAG_VALUE = 0x5754  # "WT"
_HAS_X, _HAS_Y, _IN_TIME = 1, 2, 4  # the bits of _KIND
_TAGGED = [*bin_fields(213), _TAG, _KIND]
_DEPTH_TRACE = 130  # SU's trid for a depth section
_UINT16_MAX = 2**16 - 1


def _header_bits(header: bytes, order: str) -> float:
    """How large the header's numbers are; the wrong byte order makes them far larger."""
    return sum(
        math.log2(1 + abs(int(np.frombuffer(header, order + f.type, 1, f.byte - 1)[0]))) for f in SU_COMMON
    )


def _layouts(source: Source, options: ReadOptions) -> list[Layout]:
    """A layout for each byte order that gives the traces a length, the likelier first."""
    header = source.fetch(0, TRACE_HEADER_BYTES)
    if len(header) < TRACE_HEADER_BYTES:
        return []
    orders = [ORDER_MARKS[options.byte_order]] if options.byte_order else ["<", ">"]
    blanks = [
        Layout(source, real_encoding(options.dtype or "float32", order), 0, source.size, 0)
        for order in sorted(orders, key=partial(_header_bits, header))
    ]
    layouts = [replace(blank, length=blank.stated_size(0)[1]) for blank in blanks]
    return [layout for layout in layouts if layout.length]


def _best_layout(layouts: list[Layout]) -> tuple[bool, Layout]:
    """Whether the file bears out the likeliest layout, and that layout."""
    candidates = [most_likely_layout([layout]) for layout in layouts]
    certain = Evidence(repeats=True, fills=True, consistent=True)  # of one found by following each header
    rated = [(layout.evidence() if layout.ragged is None else certain, layout) for layout in candidates]
    evidence, best = max(rated, key=lambda pair: (pair[0].repeats, not pair[1].remainder))
    return evidence.repeats or (evidence.fills and (best.count == 1 or best.ragged is not None)), best


def looks_like(source: Source, options: ReadOptions) -> bool:
    """Whether the input starts with a trace header, not with samples, and has another where that says."""
    header = source.fetch(0, 180)
    if len(header) < 180:
        return False
    for order in "<>":
        floats = np.frombuffer(header, f"{order}f4")
        words = np.count_nonzero(floats.view(np.uint32))
        if words >= 8 and np.count_nonzero(has_plausible_size(floats, 1e20)) > 0.9 * words:
            return False
    layouts = _layouts(source, options)
    return bool(layouts) and _best_layout(layouts)[0]


def read(source: Source, options: ReadOptions) -> Stream:
    layouts = _layouts(source, options)
    if not layouts:
        raise WavetoolsError(f"{source.name} does not start with an SU header that has ns; check the file")
    stored = decoding.scan(_best_layout(layouts)[1], options.salvage)
    tagged = bool((stored[_TAG] == _TAG_VALUE).all())
    kind = int(stored[_KIND][0]) if tagged else 0
    fields = SU_COMMON + SU_GRID + SU_REST + (_TAGGED[:-2] if tagged else SU_SPARE)
    grid = (stored[field] for field in SU_GRID)
    if not tagged and not all((has_plausible_size(values, 1e9) | (values == 0)).all() for values in grid):
        fields = SU_COMMON + [field for field in SEGY_FIELDS if field.byte > 180]  # as segyread leaves them
    metres = require_unit(options.length_units or "m", "m").factor
    getters = decoding.decode(stored, fields, metres, options)
    if stored.layout.ragged is None:
        getters.pop("ns", None)
    last = _last_axis(stored.layout, getters, kind, options)
    axes = [*_leading_axes(getters, kind, last, stored.count), last]
    if axes[0].name != "trace":
        getters = {name: getter for name, getter in getters.items() if name not in ("d2", "f2")}
        getters = decoding.drop_implied(getters, _implied(axes), fields + _TAGGED)
    headers = LazyHeaders(getters, tuple(axis.size for axis in axes[:-1]))
    order = "little" if stored.order == "<" else "big"
    return Stream(stored.layout.blocks(), axes, headers, attrs={"su_byte_order": order})


def _first(getters: HeaderGetters, name: str) -> float:
    """A float32 field of the first trace, as the short decimal that it was made from."""
    value = float(str(np.float32(getters[name]()[0]))) if name in getters else 0.0
    return value if math.isfinite(value) else 0.0


def _last_axis(layout: Layout, getters: HeaderGetters, kind: int, options: ReadOptions) -> Axis:
    """The sample axis, from ``dt`` and ``delrt``, or ``d1`` and ``f1`` where those are absent or rounded."""
    name = layout.source.name
    interval = decoding.stated_intervals(getters.pop("dt")(), name, options) if "dt" in getters else 0.0
    step, start = _first(getters, "d1"), _first(getters, "f1")
    for key in ("d1", "f1"):
        getters.pop(key, None)
    if step > 0 and _first(getters, "trid") == _DEPTH_TRACE:
        getters.pop("delrt", None)
        return Axis.regular("z", layout.length, step, start)
    if step > 0 and not interval and not kind & _IN_TIME and options.dt is None:
        return Axis.regular("axis1", layout.length, step, start)
    is_exact = step > 0 and (abs(1e6 * step - interval) < 1 or not interval)
    axis = decoding.last_axis(layout, getters, step if is_exact else interval / 1e6, options)
    if axis.name == "t" and start and (not axis.start or abs(start - axis.start) <= 1e-3):
        return Axis.regular("t", axis.size, axis.step, start)
    return axis


def _leading_axes(getters: HeaderGetters, kind: int, last: Axis, count: int) -> list[Axis]:
    if kind & _HAS_X and "xline" in getters and (axes := _grid_axes(getters, bool(kind & _HAS_Y), count)):
        return axes
    if not kind and last.name == "z" and (step := _first(getters, "d2")):
        return [Axis.regular("x", count, step, _first(getters, "f2"))]
    return [Axis.regular("trace", count)]


def _grid_axes(getters: HeaderGetters, has_y: bool, count: int) -> list[Axis]:
    """The axes ``(x,)`` or ``(y, x)`` of a grid that was written as SU; none if it is no longer whole."""
    nx = int(getters["xline"]().max())
    if nx <= 0 or count % nx or not np.array_equal(getters["xline"](), np.arange(count) % nx + 1):
        return []
    x, y = (getters.get(key, partial(np.zeros, count))().reshape(-1, nx) for key in ("cdpx", "cdpy"))
    if not ((x == x[:1]).all() and (y == y[:, :1]).all() and (has_y or nx == count)):
        return []
    x_axis = Axis.regular("x", 1, _first(getters, "d2") or 1, x[0, 0]) if nx == 1 else Axis("x", x[0])
    return [Axis("y", y[:, 0]), x_axis] if has_y else [x_axis]


def _implied(axes: list[Axis]) -> HeaderGetters:
    getters = encoding.implied_headers(axes)
    if axes[-1].name == "z":
        getters["trid"] = partial(np.full, 1, _DEPTH_TRACE)
    return getters


def write(stream: Stream, file: IO[bytes]) -> None:
    order = os.environ.get("WAVETOOLS_SU_BYTE_ORDER") or stream.attrs.get("su_byte_order", "little")
    if order not in ORDER_MARKS:
        raise WavetoolsError(f"there is no byte order {order}; set WAVETOOLS_SU_BYTE_ORDER to little or big")
    *leading, last = stream.axes
    if last.size > _UINT16_MAX:
        raise WavetoolsError(
            f"SU holds at most {_UINT16_MAX} samples a trace, not {last.size}; write SEG-Y or HDF5"
        )
    fields = SU_COMMON + SU_GRID + SU_REST
    getters = encoding.field_values(stream, fields + _TAGGED, "SU")
    constants: dict[str, float] = {"ns": last.size, "dt": 0, "d1": 0, "f1": 0}
    kind = {("x",): _HAS_X, ("y", "x"): _HAS_X | _HAS_Y}.get(tuple(axis.name for axis in leading), 0)
    if kind and leading[-1].is_regular:
        constants |= {"d2": leading[-1].step, "f2": leading[-1].start}
    if encoding.is_time(last):
        constants |= _time_sampling(last)
        if constants["d1"]:
            kind |= _IN_TIME
    elif not encoding.is_unsampled(last):
        constants |= {"d1": last.step, "f1": last.start, "delrt": 0}
        if last.name == "z":
            constants["trid"] = _DEPTH_TRACE
    if "ntr" in getters:
        constants["ntr"] = stream.trace_count
    tagged = bool(kind) or any(field.name in getters for field in _TAGGED)
    constants |= {_TAG.name: _TAG_VALUE, _KIND.name: kind}
    getters |= {name: partial(np.full, 1, value) for name, value in constants.items()}
    columns = encoding.encode(getters, fields + (_TAGGED if tagged else SU_SPARE), "SU")
    write_samples(file, encoding.records(stream, columns, TRACE_HEADER_BYTES, ORDER_MARKS[order]))


def _time_sampling(axis: Axis) -> dict[str, float]:
    """The fields for a time axis: ``dt``, and ``d1`` and ``f1`` where whole µs and ms will not do."""
    interval, delay = float(f"{1e6 * axis.step:.12g}"), 1e3 * axis.start
    constants: dict[str, float] = {"dt": round(interval) if interval <= _UINT16_MAX else 0}
    if constants["dt"] != interval:
        constants["d1"] = axis.step
        warn(
            f"SU's dt holds whole microseconds up to {_UINT16_MAX}, so {interval:.12g} is kept in d1; "
            f"most SU programs will see {constants['dt']}"
        )
    if abs(delay - round(delay)) > 1e-6 or abs(delay) >= 2**15:
        constants["f1"] = axis.start
    if abs(delay) >= 2**15:
        constants["delrt"] = 0
        warn(f"SU's delrt cannot hold {axis.start:g} s, so it is kept in f1; most SU programs will see 0")
    return constants
