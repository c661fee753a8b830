"""Give an input the shape, axes and units that its user states."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from wavetools.arranging.transposing import transpose
from wavetools.axis import Axis
from wavetools.core.headers import LazyHeaders
from wavetools.core.units import require_unit
from wavetools.cube import Stream
from wavetools.errors import WavetoolsError, warn
from wavetools.formats.read_options import ReadOptions, plain_axes

_AXIS_RANKS = {"y": 1, "x": 2, "z": 3, "t": 4}


def regrid(stream: Stream, options: ReadOptions, name: str) -> Stream:
    """Apply ``shape``, ``axes``, ``spacing``, ``origin``, ``dt``, ``units`` and ``label``."""
    if options.shape and options.shape != stream.shape:
        stream = _reshaped(stream, options.shape, name)
    axes = _axes(stream.axes, options, name)
    kept = [key for key in stream.headers if key not in (options.axes or ())]
    headers = LazyHeaders({key: partial(stream.header, key) for key in kept}, stream.shape[:-1])
    stream = replace(stream, axes=axes, headers=headers)
    if options.axes:
        stream = transpose(stream, [options.axes[n] for n in _usual_order(options.axes)])
    attrs = dict(stream.attrs)
    if options.units is not None:
        unit = require_unit(options.units)
        attrs = {"label": unit.quantity, **attrs, "units": unit.si}
        if unit.factor != 1:
            stream = stream.map(lambda block, _: block * unit.factor)
    if options.label is not None:
        attrs["label"] = options.label
    return replace(stream, attrs=attrs)


def _usual_order(names: Sequence[str]) -> list[int]:
    """The permutation that puts time or depth last, and y before x; other axes stay where they are."""
    order = sorted(range(len(names)), key=lambda n: _AXIS_RANKS[names[n]] if names[n] in ("z", "t") else 0)
    if "x" in names and "y" in names:
        x, y = names.index("x"), names.index("y")
        first, second = sorted((order.index(x), order.index(y)))
        order[first], order[second] = y, x
    return order


def shape_remedy(count: int, shape: Sequence[int]) -> str:
    """What to do about a shape that does not hold ``count`` samples."""
    for number in range(len(shape)):
        size, rest = divmod(count, math.prod(shape) // shape[number])
        if size and not rest:
            return f"try --shape {','.join(map(str, (*shape[:number], size, *shape[number + 1 :])))}"
    return f"give sizes whose product is {count}"


def warn_if_shape_is_reversed(samples: np.ndarray, shape: Sequence[int], name: str) -> None:
    """Catch Madagascar's and Fortran's order, ``n1,n2``, which fits the file but shreds the picture."""
    if len(shape) != 2 or min(shape) < 40 or len(samples) < 4 * max(shape):
        return
    with np.errstate(all="ignore"):
        values = samples.real.astype(np.float64)
        reverse, given = (np.abs(values[lag:] - values[:-lag]).mean() for lag in shape)
        if given > 0.1 * values.std() and reverse < 0.15 * given:
            warn(
                f"{name} is far smoother as --shape {shape[1]},{shape[0]}; "
                "give the sizes slowest axis first, which for a model is usually NX,NZ"
            )


def _reshaped(stream: Stream, shape: Sequence[int], name: str) -> Stream:
    count = math.prod(stream.shape)
    if count != math.prod(shape):
        raise WavetoolsError(
            f"{name} has {count} samples ({' × '.join(map(str, stream.shape))}), but --shape "
            f"{','.join(map(str, shape))} needs {math.prod(shape)}; {shape_remedy(count, shape)}"
        )
    if tuple(shape) == stream.shape[::-1] and min(shape) > 1:
        raise WavetoolsError(
            f"{name} is stored as {' × '.join(map(str, stream.shape))}, the reverse of --shape; "
            "leave --shape out and name the axes in the file's order, as in --axes z,x"
        )
    axes = plain_axes(shape)
    if shape[-1] != stream.shape[-1]:
        return replace(stream, source=_reblock(stream.blocks(), shape[-1]), axes=axes, headers={})

    last = axes[-1] if stream.axes[-1].name.startswith("axis") else stream.axes[-1]
    headers = LazyHeaders({key: partial(stream.header, key) for key in stream.headers}, shape[:-1])
    return replace(stream, axes=(*axes[:-1], last), headers=headers)


def _reblock(blocks: Iterable[np.ndarray], length: int) -> Iterator[np.ndarray]:
    parts: list[np.ndarray] = []
    for block in blocks:
        parts.append(block.reshape(-1))
        if sum(map(len, parts)) >= length:
            samples = np.concatenate(parts)
            whole = len(samples) // length * length
            yield samples[:whole].reshape(-1, length)
            parts = [samples[whole:]]


def _names(old: Sequence[Axis], options: ReadOptions, name: str) -> list[str]:
    names = [axis.name for axis in old]
    if options.axes:
        if len(options.axes) != len(old):
            raise _miscount("axes", len(options.axes), old, name)
        return list(options.axes)
    if options.spacing is not None and not set(names) <= {"x", "y", "z"}:
        if len(old) > 3:
            raise WavetoolsError(f"{name} has {len(old)} axes, too many for a model; name them with --axes")
        names = list("yxz"[-len(old) :])
    if options.dt is not None and "t" not in names:
        names = ["trace", "t"] if names[:-1] == ["axis0"] else [*names[:-1], "t"]
    return names


def _miscount(option: str, count: int, axes: Sequence[Axis], name: str) -> WavetoolsError:
    sizes = " × ".join(str(axis.size) for axis in axes)
    return WavetoolsError(
        f"--{option} has {count} values, but {name} is {sizes}; give one for each axis, or correct --shape"
    )


def _axes(old: Sequence[Axis], options: ReadOptions, name: str) -> list[Axis]:
    names = _names(old, options, name)

    def by_axis(option: str, among: list[str]) -> dict[str, float]:
        if getattr(options, option) is None:
            return {}
        values = np.ravel(getattr(options, option)).astype(float).tolist()
        if len(values) == len(names):
            return dict(zip(names, values, strict=True))
        if len(values) not in (1, len(among)):
            raise _miscount(option, len(values), old, name)
        return dict(zip(among, values * len(among), strict=False))

    steps = by_axis("spacing", [key for key in names if key not in ("t", "trace")])
    starts = by_axis("origin", [key for key in names if key != "trace"])
    if options.dt is not None:
        if "t" not in names:
            raise WavetoolsError("--dt needs an axis named t; put one in --axes")
        steps["t"] = options.dt
    if 0 in steps.values():
        raise WavetoolsError("a spacing of 0 puts all samples in one place; give the distance between them")
    return [_axis(axis, key, steps.get(key), starts.get(key)) for axis, key in zip(old, names, strict=True)]


def _axis(old: Axis, name: str, step: float | None, start: float | None) -> Axis:
    units = Axis(name, 0).units
    same_kind = units in ("", old.units)
    if step is not None:
        is_same_axis = name == old.name
        if start is None:
            start = old.start if is_same_axis and old.size else 0.0
        return Axis.regular(name, old.size, step, start, units or (old.units if is_same_axis else ""))
    if not same_kind and name != old.name:
        raise WavetoolsError(
            f"axis {name} needs a step in {units}; give {'--dt' if name == 't' else '--spacing'}"
        )
    if old.size == 1:
        return Axis.regular(name, 1, old.step, old.start if start is None else start, old.units)
    return Axis(name, old.values if start is None else old.values - old.values[:1] + start, old.units)
