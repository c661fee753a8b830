"""Turn stored trace headers into a cube's: SI values, scalars applied, z positive down."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

import numpy as np

from wavetools.axis import Axis
from wavetools.core.headers import HeaderGetters
from wavetools.errors import WavetoolsError, warn
from wavetools.formats.read_options import ReadOptions
from wavetools.formats.samples import Encoding
from wavetools.formats.segy.fields import ANGULAR, EXTENSION, SEGY_FIELDS, Field
from wavetools.formats.segy.trace_layout import Layout

TIME_SCALARS = (0, 1, 10, 100, 1000, 10000)
_BATCH_BYTES = 1 << 21


class StoredHeaders:
    """The bytes of all trace headers. Only the 16-bit words that vary take memory for each trace."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.count, self.order = layout, layout.count, layout.encoding.order
        self._first = np.zeros(layout.header_size // 2, np.uint16)
        self._varying: dict[int, np.ndarray] = {}
        batch = []
        done = held = 0  # traces that are kept, and traces in the batch
        for block in layout.records():
            batch.append(block[:, : layout.header_size].copy())
            held += len(block)
            if held * layout.header_size >= _BATCH_BYTES or done + held == self.count:
                self._keep(np.concatenate(batch).view(np.uint16), done)
                done += held
                batch, held = [], 0

    def _keep(self, words: np.ndarray, row: int) -> None:
        if not row:
            self._first = words[0].copy()
        for column in np.flatnonzero((words != self._first).any(axis=0)).tolist():
            if column not in self._varying:
                self._varying[column] = np.full(self.count, self._first[column])
            self._varying[column][row : row + len(words)] = words[:, column]

    def _columns(self, field: Field) -> range:
        return range((field.byte - 1) // 2, (field.byte + Encoding(field.type, ">").size) // 2)

    def used(self, field: Field) -> bool:
        """Whether any trace has anything but zeros there."""
        return any(self._first[column] or column in self._varying for column in self._columns(field))

    def __getitem__(self, field: Field) -> np.ndarray:
        """The numbers as they are stored."""
        columns, encoding = self._columns(field), Encoding(field.type, self.order)
        words = np.empty((self.count, len(columns)), np.uint16)
        for number, column in enumerate(columns):
            words[:, number] = self._varying.get(column, self._first[column])
        raw = words.view(np.uint8)[:, (field.byte - 1) % 2 :][:, : encoding.size]
        with np.errstate(all="ignore"):
            values = encoding.numbers(raw).reshape(-1)
            return values.astype(np.float64 if values.dtype.kind == "f" else np.result_type(values, np.int32))


def scan(layout: Layout, salvage: bool, expected: int = 0) -> StoredHeaders:
    """Read every trace header. The result's ``layout`` is final: only all of them show a few odd lengths."""
    stored = StoredHeaders(layout.checked(salvage, expected))
    differ = layout.ragged is None and layout.count and np.ptp(stored[Field("ns", 115, "u2")])
    if differ and (with_stated_lengths := layout.with_stated_lengths()):
        return StoredHeaders(with_stated_lengths.checked(salvage, expected))
    return stored


def scaled(values: np.ndarray, scalars: np.ndarray | int, name: str) -> np.ndarray:
    """Apply the scalars called ``name``: a positive one multiplies, a negative one divides."""
    if name == "sctrh":  # revision 0 left these bytes free, so only a proper scalar counts
        scalars = np.where(np.isin(np.abs(scalars), TIME_SCALARS), scalars, 1)
    return values * np.maximum(scalars, 1.0) / np.maximum(np.negative(scalars), 1.0)


def relocated(fields: Sequence[Field], places: Mapping[str, int | str] | None, size: int) -> list[Field]:
    """The fields, with those in ``places`` (``9`` or ``"9:int16"``) moved or added."""
    standard = {field.name: field for field in (*SEGY_FIELDS, *fields)}
    standard |= {name: Field(name, 0, "i4", "scalel", "length") for name in ("sz", "gz")}
    result = {field.name: field for field in fields}
    for name, place in (places or {}).items():
        usual = standard.get(name, Field(name, 0, "i4"))
        byte, _, type = str(place).partition(":")
        encoding = Encoding(type or usual.type, ">")
        if (
            not byte.isdecimal()
            or not 1 <= int(byte) <= size + 1 - encoding.size
            or encoding.dtype.kind == "c"
        ):
            raise WavetoolsError(
                f"--header {name}={place} is not a number in the trace header; give a byte from 1 to "
                f"{size + 1 - encoding.size}, and perhaps a type, as in {name}=9:int16"
            )
        result[name] = usual._replace(byte=int(byte), type=encoding.name)
    return list(result.values())


def decode(
    stored: StoredHeaders, fields: Sequence[Field], metres: float, options: ReadOptions
) -> HeaderGetters:
    """The headers that are not zero throughout. ``metres`` is the file's unit of length."""
    layout = stored.layout
    by_name = {field.name: field for field in relocated(fields, options.header, layout.header_size)}

    def values(field: Field) -> np.ndarray:
        result = stored[field]
        if field.scalar in by_name:
            result = scaled(result, stored[by_name[field.scalar]], field.scalar)
        if field.unit == "length":
            is_position = field.name in by_name and by_name[field.name].scalar == "scalco"
            angular = is_position and np.isin(stored[by_name["counit"]], ANGULAR)
            return result * np.where(angular, 1.0, metres)
        return result / 1000 if field.unit else result

    def overridden(field: Field, standard: Callable[[], np.ndarray]) -> np.ndarray:
        return np.where(stored[field] != 0, values(field), standard())

    used = [field for field in by_name.values() if stored.used(field) or field.name in (options.header or ())]
    # A scalar is kept even if it is 0, so that it can be written back as it was.
    used += [by_name[field.scalar] for field in used if field.scalar in by_name]
    getters: HeaderGetters = {f.name: partial(values, f) for f in sorted(used, key=lambda field: field.byte)}
    for field in EXTENSION if layout.has_extension else ():
        overrides = field.name not in ("ns", "dt", *(options.header or ()))
        if overrides and (field.name in by_name or field.unit) and stored.used(field):
            standard = getters.get(field.name, partial(np.zeros, stored.count, np.int32))
            getters[f"segy_{field.name}"] = standard
            getters[field.name] = partial(overridden, field, standard)
    if "scalco" in getters and np.isin(stored[by_name["counit"]], ANGULAR).any():
        warn(f"{layout.source.name} gives positions as angles (see header counit); project them to metres")
    return _with_depths(getters)


def _with_depths(fields: HeaderGetters) -> HeaderGetters:
    """Replace ``sdepth`` and ``gelev`` by ``sz`` and ``gz``, so that nothing is said twice."""

    def field(name: str) -> np.ndarray:
        return fields[name]() if name in fields else np.zeros(1)

    getters = {name: getter for name, getter in fields.items() if name not in ("sdepth", "gelev")}
    if "sdepth" in fields or "selev" in fields:
        getters.setdefault("sz", lambda: field("sdepth") - field("selev"))
        if field("sdepth").min() < 0:  # or the writer would take it for an elevation
            getters.setdefault("selev", lambda: np.zeros_like(field("sdepth")))
    if "gdepth" in fields or "gelev" in fields:
        getters.setdefault("gz", lambda: field("gdepth") - field("gelev"))
    return getters


def stated_intervals(values: np.ndarray, name: str, options: ReadOptions) -> float:
    """The commonest of the traces' sample intervals, or 0."""
    intervals, counts = np.unique(values[(values > 0) & (values < 1e15)], return_counts=True)
    if not len(intervals):
        return 0.0
    usual = float(intervals[np.argmax(counts)])
    if len(intervals) > 1 and options.dt is None:
        warn(
            f"the traces of {name} state sample intervals from {intervals[0]:g} to {intervals[-1]:g} µs; "
            "one is used for all, so split the file if they really differ"
        )
    return usual


def last_axis(
    layout: Layout,
    getters: HeaderGetters,
    step: float,
    options: ReadOptions,
    name: str = "t",
    units: str = "s",
) -> Axis:
    """The axis of the samples. It takes over ``delrt``; what differs between traces stays as ``delay``.

    The fields for milliseconds hold whole units of any axis that is not time.
    """
    source = layout.source.name
    delays = getters.pop("delrt", partial(np.zeros, 1))() * (1 if units == "s" else 1000)
    if units == "s" and options.dt:
        step = options.dt
    start = float(delays.min()) if step else 0.0
    if (delays != start).any():
        getters["delay"] = lambda: delays - start
        if step and not options.align:
            warn(
                f"the traces of {source} start from {start:g} to {delays.max():g} {units}, and header delay "
                "says how late each is; put them on one axis with wt-convert --align"
            )
    if step:
        return Axis.regular(name, layout.length, step, start, units)
    if options.spacing is None:
        warn(
            f"{source} states no sample interval; give one with wt-convert --dt, "
            "or wt-convert --spacing for a model"
        )
    return Axis.regular("sample", layout.length)


def drop_implied(getters: HeaderGetters, implied: HeaderGetters, fields: Iterable[Field]) -> HeaderGetters:
    """Drop the headers that say only what a grid's axes imply, and the scalars of those."""
    tolerances = {"offset": 0.5}  # it is stored in whole metres
    kept = {
        name: getter
        for name, getter in getters.items()
        if name not in implied
        or not np.allclose(getter(), implied[name](), rtol=0, atol=tolerances.get(name, 0.01))
    }
    needed = {field.scalar for field in fields if field.name in kept} | {"scalel", "scalsp"}
    return {
        name: getter for name, getter in kept.items() if name in needed or name not in ("scalco", "sctrh")
    }
