"""Write a cube as one ordinary HDF5 file, front to back, so that it can go down a pipe.

HDF5 lays out the axes, headers and attributes in a scratch file and reserves ``/data`` at its end.
That head is sent first; the samples follow as they are made. ``docs/formats.md`` has the layout.
"""

import io
import tempfile
from typing import IO, Any

import h5py
import numpy as np

from wavetools.core.files import write_little_endian
from wavetools.cube import BLOCK_BYTES, Stream
from wavetools.errors import WavetoolsError
from wavetools.formats.source import SPOOL_BYTES

FORMAT_VERSION = 1
# Cube attributes that describe the samples go on /data, under the names that netCDF tools know.
DATA_ATTRIBUTES = {"label": "long_name", "units": "units"}


class _ScratchFile(tempfile.SpooledTemporaryFile[bytes]):
    """The scratch file. It never grows to hold the samples, and keeps a failed write from HDF5."""

    failure: OSError | None = None

    def truncate(self, size: int | None = None) -> int:
        return size or 0

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:  # HDF5 cannot close a file cleanly after a write has failed
            self.failure = error
            return len(data)


def write(stream: Stream, file: IO[bytes]) -> None:
    with _ScratchFile(SPOOL_BYTES) as head:
        offset = _lay_out(stream, head)
        if head.failure:
            raise head.failure
        head.seek(0, io.SEEK_SET)
        for first in range(0, offset, BLOCK_BYTES):
            count = min(BLOCK_BYTES, offset - first)
            file.write(head.read(count).ljust(count, b"\0"))
    file.flush()  # the next program can check the headers while the samples are being made
    write_little_endian(file, stream.blocks())


def _lay_out(stream: Stream, head: _ScratchFile) -> int:
    """Write all but the samples, and return the byte at which they start."""
    # With no reuse of free space, the last thing allocated is last in the file, however small.
    with h5py.File(head, "w", libver=("v110", "v110"), fs_strategy="none", track_order=True) as file:
        file.attrs["wavetools_format"] = FORMAT_VERSION
        file.attrs["history"] = _storable("\n".join(stream.history))
        data = file.create_dataset(
            "data", stream.shape, stream.dtype.newbyteorder("<"), dcpl=_unfilled(), track_times=False
        )
        for name, value in stream.attrs.items():
            owner = data if name in DATA_ATTRIBUTES else file
            owner.attrs[DATA_ATTRIBUTES.get(name, name)] = (
                _storable(value) if isinstance(value, str) else value
            )
        scales = []
        for axis in stream.axes:
            scale = file.create_dataset(axis.name, data=axis.values, track_times=False)
            scale.attrs["units"] = _storable(axis.units)
            if axis.size == 1:
                scale.attrs["step"] = axis.step
            scale.make_scale(axis.name)
            scales.append(scale)
        _attach(data, scales)
        group = file.create_group("headers", track_order=True)
        for name in stream.headers:
            values = _header_values(name, stream.header(name)).reshape(stream.shape[:-1])
            _attach(group.create_dataset(name, data=values, track_times=False), scales)
        file.flush()
        data[(0,) * data.ndim] = 0
        return int(data.id.get_offset())


def _unfilled() -> h5py.h5p.PropDCID:
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    return properties


def _attach(dataset: h5py.Dataset, scales: list[h5py.Dataset]) -> None:
    for number in range(dataset.ndim):
        dataset.dims[number].attach_scale(scales[number])


def _storable(text: str) -> str:
    """The text as HDF5 can store it, in UTF-8 without NULs, which a file name need not be."""
    return text.encode("utf-8", "backslashreplace").decode().replace("\0", "\\x00")


def _header_values(name: str, values: np.ndarray) -> np.ndarray:
    if not name or "/" in name or name == "." or not name.isprintable():
        raise WavetoolsError(f"{name!r} cannot name a header; use a plain word")
    if values.dtype.kind in "UOT":
        values = np.array([str(text).encode("utf-8", "backslashreplace") for text in values], "S")
    if values.dtype.kind == "S":
        return values.view(h5py.string_dtype("utf-8", values.dtype.itemsize))
    return values
