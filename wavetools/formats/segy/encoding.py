"""Turn a cube's headers into stored ones, choosing scalars, and say so if anything is rounded."""

from collections.abc import Collection, Iterator, Sequence
from functools import partial

import numpy as np

from wavetools.axis import Axis
from wavetools.core.headers import HeaderGetters
from wavetools.cube import Stream, numbered
from wavetools.errors import WavetoolsError, warn
from wavetools.formats.segy.decoding import scaled
from wavetools.formats.segy.fields import ANGULAR, Field
from wavetools.geometry.offsets import offsets_from_coordinates

Columns = dict[Field, np.ndarray]  # stored values: one for each trace, or one for all

_SCALARS = (-10000, -1000, -100, -10, 1, 10, 100, 1000, 10000)  # finest first
_PLAINEST = (1, -10, -100, -1000, -10000, 10, 100, 1000, 10000)
_ROUNDING_TOLERANCE = {"length": 0.01, "ms": 1e-5, "": 1e-4}  # in SI units
_FROM_AXES = {"x": "cdpx", "y": "cdpy"}
_BOOKKEEPING = {"sz", "gz", "delay", "ns", "scalco", "scalel", "scalsp", "sctrh", "ntr", "shortpad"}


def is_time(axis: Axis) -> bool:
    return axis.units == "s" or (axis.name == "t" and not axis.units)


def is_unsampled(axis: Axis) -> bool:
    """Whether this is what a file without a sample interval gives."""
    return (axis.name, axis.units, axis.start, axis.step) == ("sample", "", 0, 1)


def implied_headers(axes: Sequence[Axis]) -> HeaderGetters:
    """The headers that other programs expect of traces, and need in order to see a grid."""
    bare = Stream((), axes)
    count, names = bare.trace_count, [axis.name for axis in axes[:-1]]
    getters: HeaderGetters = {name: partial(np.arange, 1, count + 1) for name in ("tracl", "tracr")}
    getters["trid"] = partial(np.ones, count, np.int32)
    getters |= {_FROM_AXES.get(name, name): partial(bare.header, name) for name in names if name != "trace"}
    if names in (["x"], ["y", "x"]):
        getters["cdp"] = getters["tracl"]
        getters["iline"] = lambda: np.arange(count) // axes[-2].size + 1
        getters["xline"] = lambda: np.arange(count) % axes[-2].size + 1
    return getters


def field_values(
    stream: Stream, fields: Sequence[Field], format: str, also: Collection[str] = ()
) -> HeaderGetters:
    """SI values under the names of the fields. ``also`` names headers that the caller finds a place for."""
    if stream.dtype.kind == "c":
        raise WavetoolsError(f"{format} cannot hold complex samples; write HDF5, RSF or .npy")
    last, names = stream.axes[-1], {field.name for field in fields}
    if last.step < 0:
        raise WavetoolsError(f"{format} cannot hold axis {last.name}, which decreases; write HDF5 or RSF")
    was_stored = "segy_head" in stream.attrs or "su_byte_order" in stream.attrs
    is_list = [axis.name for axis in stream.axes[:-1]] == ["trace"]
    getters = {} if was_stored and is_list else implied_headers(stream.axes)
    getters |= {name: partial(stream.header, name) for name in stream.headers}
    header = stream.header
    if stream.has("sz"):
        surface = partial(header, "selev") if stream.has("selev") else lambda: np.maximum(-header("sz"), 0)
        getters |= {"selev": surface, "sdepth": lambda: header("sz") + surface()}
    if stream.has("gz"):
        getters["gelev"] = lambda: (header("gdepth") if "gdepth" in also else 0) - header("gz")
    if "offset" in stream.headers and _offsets_are_implied(stream):
        getters["offset"] = lambda: np.rint(header("offset"))
    getters["delrt"] = lambda: (last.start + header("delay")) / (1 if is_time(last) else 1000)
    placed = names | _BOOKKEEPING | set(also)
    lost = [name for name in stream.headers if name not in placed and not name.startswith(("segy_", "su_"))]
    if lost:
        warn(f"{format} has no place for the headers {' '.join(lost)}; write HDF5 to keep them")
    return getters


def _offsets_are_implied(stream: Stream) -> bool:
    """Whether the coordinates keep what rounding the offsets to whole metres would lose."""
    names = ("offset", "sx", "sy", "gx", "gy")
    if "segy_head" in stream.attrs or any(stream.header(name).dtype.kind not in "iuf" for name in names):
        return False  # a kept file may be in feet
    return np.allclose(np.abs(stream.header("offset")), np.abs(offsets_from_coordinates(stream)), 0, 0.01)


@np.errstate(all="ignore")  # what overflows does not fit, and is refused as such
def encode(getters: HeaderGetters, fields: Sequence[Field], format: str, metres: float = 1.0) -> Columns:
    """The stored values. Scalars that came with the headers stay, as long as they are still exact."""
    encoder = _Encoder(getters, format, metres)
    present = [field for field in fields if field.name in getters]
    scalars = {
        name: encoder.scalars(name, [field for field in present if field.scalar == name])
        for name in {field.scalar for field in present} - {""}
    }
    columns = {field: scalars[field.name] for field in fields if field.name in scalars}
    for field in present:
        if field.name not in scalars:
            columns[field] = encoder.stored(field, scalars.get(field.scalar, 1))
    return columns


def _compact(values: np.ndarray) -> np.ndarray:
    return values[:1].copy() if (values == values[0]).all() else values


def _fits(values: np.ndarray, type: str) -> bool:
    limits = np.iinfo(type)
    return bool(limits.min - 0.5 < values.min() and values.max() < limits.max + 0.5)


class _Encoder:
    def __init__(self, getters: HeaderGetters, format: str, metres: float) -> None:
        self._getters, self._format, self._metres = getters, format, metres

    def _values(self, name: str) -> np.ndarray:
        values = np.asarray(self._getters[name]())
        if values.dtype.kind not in "biuf":
            raise WavetoolsError(f"header {name} is not real numbers, as {self._format} needs; correct it")
        return _compact(values.astype(np.int8) if values.dtype.kind == "b" else values)

    def _unit_step(self, field: Field, scalars: np.ndarray | int) -> np.ndarray:
        """What a stored 1 means, in SI units."""
        unit = np.array({"length": self._metres, "ms": 1e-3, "": 1.0}[field.unit])
        if field.scalar == "scalco" and "counit" in self._getters:
            unit = np.where(np.isin(self._values("counit"), ANGULAR), 1.0, unit)
        return scaled(unit, scalars, field.scalar)

    def scalars(self, name: str, group: Sequence[Field]) -> np.ndarray:
        """Choose a group's scalars: those kept or the plainest, if exact; else the finest that fit."""

        def suits(scalars: np.ndarray | int, tolerance: float) -> bool:
            for field in group:
                steps = self._values(field.name) / self._unit_step(field, scalars)
                if not (_fits(steps, field.type) and np.abs(steps - np.rint(steps)).max() <= tolerance):
                    return False
            return True

        kept: list[np.ndarray | int] = [self._values(name)] if name in self._getters else []
        kept = [scalars for scalars in kept if _fits(np.asarray(scalars), "i2") and not np.any(scalars % 1)]
        if not kept and not any(self._values(field.name).any() for field in group):
            kept = [0]
        exact = (scalars for scalars in (*kept, *_PLAINEST) if suits(scalars, 4e-6))
        nearest = (scalars for scalars in _SCALARS if suits(scalars, 0.5))
        choice = next(exact, None)
        return np.array(next(nearest, 1) if choice is None else choice, np.int16, ndmin=1)

    def stored(self, field: Field, scalars: np.ndarray | int) -> np.ndarray:
        values = self._values(field.name)
        if "f" in field.type or (field.type.endswith("8") and values.dtype.kind in "iu"):
            return values.astype(field.type)
        unit_step = self._unit_step(field, scalars)
        steps = np.rint(values / unit_step)
        what = "the first sample's position" if field.name == "delrt" else f"header {field.name}"
        if not _fits(steps, field.type):
            worst = values[np.argmax(np.abs(values))]
            raise WavetoolsError(
                f"{what} is {worst:g}, which {self._format} cannot hold; correct it or write HDF5"
            )
        if (error := np.abs(steps * unit_step - values).max()) > _ROUNDING_TOLERANCE[field.unit]:
            amount = {"length": f"{error:.2g} m", "ms": f"{1000 * error:.2g} ms", "": f"{error:.2g}"}
            warn(f"{self._format} rounds {what} by up to {amount[field.unit]}; write HDF5 to keep it exact")
        return _compact(steps.astype(field.type))


def records(stream: Stream, columns: Columns, header_size: int, order: str) -> Iterator[memoryview]:
    """Blocks of whole traces, each a header and IEEE float32 samples."""

    def put(rows: np.ndarray, field: Field, values: np.ndarray) -> None:
        dtype = np.dtype(field.type if field.type[0] == ">" else order + field.type)
        rows[:, field.byte - 1 : field.byte - 1 + dtype.itemsize].view(dtype)[:, 0] = values

    template = np.zeros((1, header_size), np.uint8)
    for field, values in columns.items():
        put(template, field, values[:1])
    varying = [(field, values) for field, values in columns.items() if len(values) > 1]
    for rows, block in numbered(stream.blocks()):
        result = np.empty((len(block), header_size + 4 * block.shape[1]), np.uint8)
        result[:, :header_size] = template
        for field, values in varying:
            put(result, field, values[rows])
        result[:, header_size:].view(f"{order}f4")[:] = block
        yield result.reshape(-1).data
