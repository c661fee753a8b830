"""Read HDF5: our own cubes straight off a pipe, and other people's files whatever their layout."""

import contextlib
import io
import math
import weakref
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import h5py
import numpy as np

from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.cube import BLOCK_BYTES, Seekable, Stream, block_rows, sample_type
from wavetools.errors import WavetoolsError, reason, warn
from wavetools.formats.detect import HDF5_SIGNATURE
from wavetools.formats.hdf5_writer import DATA_ATTRIBUTES, FORMAT_VERSION, write
from wavetools.formats.read_options import ReadOptions, plain_axes
from wavetools.formats.source import END_OF_INPUT, Source

__all__ = ["read", "write"]


class _SourceFile(io.RawIOBase):
    """A `Source` as the file object that h5py wants. It claims to be endless, since a pipe cannot say."""

    def __init__(self, source: Source) -> None:
        self._source, self._offset = source, 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._offset, io.SEEK_END: END_OF_INPUT}
        self._offset = offset + origins[whence]
        return self._offset

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        if not self._source.spool_to(self._offset + len(view)):
            raise self._source.truncated()
        self._offset += self._source.read_into(self._offset, view)
        return len(view)


class _OpenFile:
    """An HDF5 file that stays open for as long as its headers or samples may be asked for."""

    def __init__(self, source: Source) -> None:
        self.source = source
        with self.guard():
            self.file = h5py.File(_SourceFile(source), "r")
        weakref.finalize(self, self.file.close)

    @contextlib.contextmanager
    def guard(self) -> Iterator[None]:
        try:
            yield
        except WavetoolsError:
            raise
        except (OSError, KeyError, RuntimeError, ValueError, TypeError, OverflowError) as error:
            raise WavetoolsError(
                f"{self.source.name} is damaged, or is HDF5 of a kind that cannot be read ({reason(error)}); "
                "copy or make the file again"
            ) from None


def _spool_dataset(source: Source, dataset: h5py.Dataset) -> None:
    """Keep a header's bytes. One that lies beyond the samples would be lost once a pipe had passed them."""
    offset = None if dataset.dtype.hasobject else dataset.id.get_offset()
    if offset is None:  # it is not in one known place
        source.spool_to(END_OF_INPUT)
    elif not source.spool_to(offset + dataset.nbytes) and offset:
        raise source.truncated()


class _Headers(Mapping[str, np.ndarray]):
    """Headers read when they are used, so that passing them on takes the memory of only one."""

    def __init__(self, opened: _OpenFile, shape: tuple[int, ...]) -> None:
        self._opened, self._datasets = opened, {}
        group = opened.file.get("headers")
        for name, dataset in group.items() if isinstance(group, h5py.Group) else ():
            if isinstance(dataset, h5py.Dataset) and dataset.shape == shape:
                self._datasets[name] = dataset
                _spool_dataset(opened.source, dataset)
            else:
                warn(f"{opened.source.name}: header {name} is left out; it needs one value per trace {shape}")

    def __getitem__(self, name: str) -> np.ndarray:
        dataset = self._datasets[name]
        with self._opened.guard():
            values = np.asarray(dataset[...])
            if h5py.check_string_dtype(dataset.dtype):
                return np.char.decode(values.astype("S"), "utf-8", "replace")
            return values.astype(values.dtype.newbyteorder("="), copy=False)

    def __contains__(self, name: object) -> bool:
        return name in self._datasets

    def __iter__(self) -> Iterator[str]:
        return iter(self._datasets)

    def __len__(self) -> int:
        return len(self._datasets)


def read(source: Source, options: ReadOptions) -> Stream:
    opened = _OpenFile(source)
    with opened.guard():
        attrs = _attributes(opened.file)
        version = attrs.pop("wavetools_format", FORMAT_VERSION)
        if version != FORMAT_VERSION:
            raise WavetoolsError(f"{source.name} has cube format {version}; upgrade wavetools to read it")
        data = _find_samples(opened.file, options.dataset, source.name)
        attributes = _attributes(data)
        attrs |= {
            attribute: attributes[name] for attribute, name in DATA_ATTRIBUTES.items() if name in attributes
        }
        history = attrs.pop("history", "")
        lines = history.split("\n") if isinstance(history, str) else map(str, np.ravel(history))
        headers = _Headers(opened, data.shape[:-1])
        axes = _axes(data, traces=bool(headers))
        blocks = _samples(opened, data)
        if "scale_factor" in attributes or "add_offset" in attributes:  # netCDF's packed integers
            scale, bias = attributes.get("scale_factor", 1.0), attributes.get("add_offset", 0.0)
            blocks = (block * scale + bias for block in blocks)
        return Stream(blocks, axes, headers, [line for line in lines if line], attrs, data.dtype)


def _text(value: bytes | str) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def _attributes(owner: h5py.HLObject) -> dict[str, Any]:
    """The attributes that are text or numbers, less HDF5's and netCDF's bookkeeping."""
    found: dict[str, Any] = {}
    for name in owner.attrs:
        if name.startswith("_") or name in ("DIMENSION_LIST", "REFERENCE_LIST"):
            continue
        value = np.asarray(owner.attrs[name])
        if value.dtype.kind in "biufc":
            found[name] = value.item() if value.ndim == 0 else value
        elif value.size and all(isinstance(item, bytes | str) for item in value.flat):
            found[name] = "\n".join(map(_text, value.flat))
    return found


def _find_samples(file: h5py.File, wanted: str | None, name: str) -> h5py.Dataset:
    def holds_samples(item: object) -> bool:
        return (
            isinstance(item, h5py.Dataset) and item.dtype.kind in "biufc" and bool(item.shape and item.size)
        )

    named = file.get(wanted or "data")
    if holds_samples(named):
        return named
    found: list[h5py.Dataset] = []

    def collect(_: str, item: h5py.HLObject) -> None:
        if holds_samples(item) and not item.is_scale:
            found.append(item)

    file.visititems(collect)
    if not found:
        raise WavetoolsError(f"{name} holds no array of numbers; give a file with samples in it")
    rank = max(dataset.ndim for dataset in found)
    best = [dataset for dataset in found if dataset.ndim == rank]
    if wanted is None and len(best) == 1:
        return best[0]
    choices = ", ".join(dataset.name for dataset in (found if wanted else best)[:8])
    cause = f"has no array {wanted}" if wanted else "holds several arrays"
    raise WavetoolsError(f"{name} {cause}; choose with wt-convert --dataset among {choices}")


def _axes(data: h5py.Dataset, traces: bool) -> list[Axis]:
    axes = list(plain_axes(data.shape, traces))
    for number, dimension in enumerate(data.dims):
        scale = dimension[0] if len(dimension) else None
        if scale is None or scale.shape != (data.shape[number],):
            continue
        name, attributes = scale.name.rsplit("/", 1)[-1], _attributes(scale)
        if scale.dtype.kind not in "iuf" or "not a netCDF variable" in attributes.get("NAME", ""):
            axes[number] = Axis.regular(name, len(scale), units="")
            continue
        units = str(attributes["units"]) if "units" in attributes else None
        if len(scale) == 1:
            axes[number] = Axis.regular(name, 1, attributes.get("step", 1.0), scale[0], units)
        else:
            axes[number] = Axis(name, scale[...], units)
    return axes


def _samples(opened: _OpenFile, data: h5py.Dataset) -> Iterable[np.ndarray]:
    source, offset = opened.source, data.id.get_offset()
    count, length = math.prod(data.shape[:-1]), data.shape[-1]
    require_memory(length * data.dtype.itemsize, f"one trace of {source.name}", "use shorter traces")
    if (
        offset is None
        or not data.id.get_storage_size()
        or data.id.get_type() != h5py.h5t.py_create(data.dtype)
    ):
        source.spool_to(END_OF_INPUT)
        return _read_with_h5py(opened, data)
    stored, width = data.dtype, length * data.dtype.itemsize
    blocks = _then_check_end(source, source.rows(offset, count, length, stored), offset + data.nbytes)

    def read(rows: slice) -> np.ndarray:
        return next(source.rows(offset + rows.start * width, rows.stop - rows.start, length, stored))

    is_plain = source.known_size == offset + data.nbytes and stored == sample_type(stored)
    return Seekable(blocks, read) if is_plain else blocks


def _then_check_end(source: Source, blocks: Iterator[np.ndarray], end: int) -> Iterator[np.ndarray]:
    yield from blocks
    rest = memoryview(bytearray(1 << 16))
    count = source.read_into(end, rest)
    if bytes(rest[:count]).startswith(HDF5_SIGNATURE):
        raise WavetoolsError(f"{source.name} holds several cubes end to end; give them one at a time")
    while count and source.known_size is None:  # leave the writer no closed pipe to die on
        end += count
        count = source.read_into(end, rest)


def _read_with_h5py(opened: _OpenFile, data: h5py.Dataset) -> Iterator[np.ndarray]:
    """Read chunked or compressed samples, in slabs of whole chunks so that each is unpacked once."""
    length, slab = data.shape[-1], data.nbytes // data.shape[0]
    depth = data.chunks[0] if data.chunks else 1
    if depth * slab > 128 * BLOCK_BYTES:
        depth = 1
    if data.ndim == 1:
        depth = length
    depth *= max(1, BLOCK_BYTES // (depth * slab))
    for first in range(0, data.shape[0], depth):
        with opened.guard():
            traces = data[first : first + depth].reshape(-1, length)
        yield from (traces[rows] for rows in block_rows(len(traces), 4 * length))
