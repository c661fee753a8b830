"""Read and write cubes in any supported format, on files and pipes.

A format is a module here with ``read(source, options) -> Stream`` and, if it can be written,
``write(stream, file)``. It is imported only when it is needed.
"""

import os
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from wavetools.core.checker import checked
from wavetools.core.domains import NUMBERS, POSITIVE, WHOLE, WORDS
from wavetools.core.files import Place, open_output
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError, reason, require_among
from wavetools.formats.detect import detect
from wavetools.formats.read_options import BYTE_ORDERS, INPUT_FORMATS, ReadOptions
from wavetools.formats.source import Source, is_folder

OUTPUT_FORMATS = ("hdf5", "segy", "su", "rsf", "npy")
_EXTENSIONS = {".sgy": "segy", ".segy": "segy", ".su": "su", ".rsf": "rsf", ".npy": "npy"}
_REFUSED_EXTENSIONS = {  # each with its remedy
    **dict.fromkeys((".png", ".pdf", ".svg", ".jpg", ".gif", ".mp4"), "pipe it into wt-plot"),
    **dict.fromkeys(
        (".csv", ".txt", ".json", ".bin", ".dat", ".raw", ".mseed", ".sac"),
        "end the name in .h5, .sgy, .su, .rsf or .npy",
    ),
}

_checked_reader = checked(
    forwards=[ReadOptions],
    format=INPUT_FORMATS,
    axes=WORDS,
    spacing=NUMBERS,
    origin=NUMBERS,
    dt=POSITIVE,
    byte_order=BYTE_ORDERS,
    skip_bytes=WHOLE,
    station_columns=WORDS,
    channels=WORDS,
)


def open_source(place: Place) -> Source:
    """Open a path or wrap a binary file, with our own message if it cannot be read."""
    try:
        return Source(place)
    except OSError as error:
        raise WavetoolsError(f"cannot read {place}: {reason(error)}; check the path") from None


@_checked_reader
def read(place: Place | list[Place] | tuple[Place, ...], **options: Any) -> Cube:
    """Read HDF5, SEG-Y, SU, RSF, .npy, a raw or ASCII grid, or station records into memory as a cube.

    A file that describes itself needs no keywords. One that does not concern its format gets a warning.

    Parameters
    ----------
    place
        A path or a binary file object. A list of them, or a folder of station records, makes one cube:
        miniSEED, SAC, K-NET and SMC are aligned in time, and other files are joined along their first axis.
    format
        ``"hdf5"``, ``"segy"``, ``"su"``, ``"rsf"``, ``"npy"``, ``"raw"``, ``"ascii"`` or ``"stations"``.
        Default: detected from the bytes.
    shape
        The size of each axis as stored, slowest first: for a model, usually NX,NZ.
    axes
        The names of the axes as stored; z or t is then moved last.

        ``y`` is put before ``x``. With ``spacing``, the default is ``(z,)``, ``(x, z)`` or ``(y, x, z)``.
    spacing
        The step of all axes, or of each, in m. It makes the input a model.
    origin
        The first coordinate of all axes, or of each, in m or s.
    dt
        The sample interval in s, where the file has none or a wrong one. Station records are resampled to it.

        It makes the last axis time, and ``spacing`` then skips that axis.
    units
        The units of the samples (km/s, ft/s, g/cm3, ...), from which they are converted to SI.
    label
        What the samples are, for plots.
    dataset
        The array to take from an HDF5 file that has several.
    dtype
        The stored type of the samples: float32 (the default for raw files), float64, int16, ibm, ...
    byte_order
        The byte order of a raw, SEG-Y or SU file. Default: detected; raw: little.

        It is ``"little"`` or ``"big"``.
    skip_bytes
        The number of bytes before the samples of a raw file.
    header
        SEG-Y or SU trace headers at unusual bytes, counted from 1: ``{"iline": 9, "xline": "21:int16"}``.
    length_units
        The units of the file's coordinates, where it states none or wrong ones: m, ft or km.
    salvage
        Keep the whole traces or records of a truncated file.
    align
        Put traces with different recording delays on one time axis.
    volume
        Arrange post-stack traces as a regular (iline, xline, t) cube.

        They need the headers ``iline`` and ``xline``. Gaps are filled with zeros.
    stations
        The file of station positions: a table, or StationXML. Default: the records' own.
    station_columns
        The names of the station table's columns, in place of any titles: name,latitude,longitude,...
    elevation_units
        The units of the station table's elevations and depths: m, km or ft.
    drop_unlisted
        Leave out the records of stations that ``stations`` does not list.
    projection
        The map projection: utm, EPSG:CODE or a PROJ string. Default: centred on the stations.
    channels
        Keep only the channels that match these patterns, such as '*Z' or 'XX.A1..HH?'.
    panels
        What makes one fldr of station records: ``"file"``, ``"folder"``, ``"none"``, or a length in s.
        Default: each event.

        ``"auto"`` spells that default out.
    start
        Keep station records from this time, as in 2014-06-29T18:42:00.

        It is ISO 8601, and UTC unless it says otherwise, as is ``end``.
    end
        Keep station records up to this time.

    Returns
    -------
    Cube
        float32 or complex64 samples, with axes and headers in SI units. Traces are ``(trace, t)``, and models
        ``(x, z)`` or ``(y, x, z)``. An array without axes gets ``axis0``, ``axis1``, …, which have no units.

    Examples
    --------
    A raw velocity model in km/s, with two columns of three depths:

    >>> import io
    >>> import numpy as np
    >>> import wavetools as wt
    >>> file = io.BytesIO(np.array([[1.5, 2.0, 2.5], [1.5, 2.25, 3.0]], "<f4").tobytes())
    >>> vp = wt.read(file, shape=(2, 3), spacing=7.5, units="km/s")
    >>> [(axis.name, axis.values.tolist()) for axis in vp.axes]
    [('x', [0.0, 7.5]), ('z', [0.0, 7.5, 15.0])]
    >>> vp.data[1].tolist(), vp.attrs["units"]
    ([1500.0, 2250.0, 3000.0], 'm/s')
    """
    return _open_stream(place, ReadOptions(**options)).load()


@_checked_reader
def read_stream(place: Place | list[Place] | tuple[Place, ...], **options: Any) -> Stream:
    """Open any input of `read` as a stream, whose samples are read a block at a time as they are asked for.

    Returns
    -------
    Stream
        The axes and headers that `read` gives. Its samples can be taken once.

    Examples
    --------
    >>> import io
    >>> import numpy as np
    >>> import wavetools as wt
    >>> file = io.BytesIO(np.arange(12, dtype="<f4").tobytes())
    >>> traces = wt.read_stream(file, shape=(3, 4), dt=0.004)
    >>> traces.trace_count, traces.axes[-1].step
    (3, 0.004)
    >>> sum(float(block.sum()) for block in traces.blocks())  # 0 + 1 + … + 11
    66.0
    """
    return _open_stream(place, ReadOptions(**options))


def _copy_parameters(source: Callable[..., Any], target: Callable[..., Any]) -> None:
    """Give one docstring the Parameters section of another, so that the text is written once."""
    if source.__doc__ and target.__doc__:  # python -OO drops them
        section = source.__doc__[source.__doc__.index("Parameters\n") : source.__doc__.index("Returns\n")]
        target.__doc__ = target.__doc__.replace("Returns\n", f"{section}Returns\n", 1)


_copy_parameters(read, read_stream)


def _open_stream(place: Place | list[Place] | tuple[Place, ...], options: ReadOptions) -> Stream:
    if isinstance(place, list | tuple) or is_folder(place):
        from wavetools.formats.several import read_several

        return read_several(place if isinstance(place, list | tuple) else [place], options)
    return read_source(open_source(place), options)


def read_source(source: Source, options: ReadOptions) -> Stream:
    """Open a stream on a source whose bytes the caller has already looked at."""
    format = detect(source, options)
    options.warn_of_unused(format, source.name)
    return finish_reading(import_module(f"{__name__}.{format}").read(source, options), options, source.name)


def finish_reading(stream: Stream, options: ReadOptions, name: str) -> Stream:
    """Apply the options that do not depend on the format."""
    if options.align:
        from wavetools.formats.align import align_delays

        stream = align_delays(stream, name)
    if options.volume:
        from wavetools.formats.volume import as_volume

        stream = as_volume(stream, name)
    if options.regrids:
        from wavetools.formats.regrid import regrid

        stream = regrid(stream, options, name)
    return stream


def output_format(place: Place, format: str | None) -> str:
    """The format to write: the one asked for, or else that of the path's extension."""
    require_among("output format", format, OUTPUT_FORMATS)
    extension = Path(place).suffix.lower() if isinstance(place, str | os.PathLike) else ""
    if format is None and extension in _REFUSED_EXTENSIONS:
        raise WavetoolsError(
            f"a cube cannot be written as {extension}; {_REFUSED_EXTENSIONS[extension]}, or give --format"
        )
    return format or _EXTENSIONS.get(extension, "hdf5")


@checked(format=OUTPUT_FORMATS)
def write(place: Place, cube: Cube | Stream, format: str | None = None) -> None:
    """Write a cube or a stream as HDF5, SEG-Y, SU, RSF or .npy.

    Only HDF5 keeps every axis and header. SEG-Y, SU and RSF warn of those that they leave out, and ``.npy``
    holds the samples alone.

    Parameters
    ----------
    place
        A path, where the file appears whole or not at all, or a binary file object.
    cube
        The samples, with their axes and headers in SI units. A stream is written a block at a time.
    format
        ``"hdf5"``, ``"segy"``, ``"su"``, ``"rsf"`` or ``"npy"``. By default the path's extension decides. Any
        other extension means HDF5, unless the file would pass for a picture, a table or another kind of data.

    Examples
    --------
    SEG-Y has 3600 bytes of file headers, and for each trace a header of 240 bytes and 4 bytes a sample:

    >>> import io
    >>> import numpy as np
    >>> import wavetools as wt
    >>> axes = [wt.Axis.regular("trace", 2), wt.Axis.regular("t", 100, 0.004)]
    >>> file = io.BytesIO()
    >>> wt.write(file, wt.Cube(np.ones((2, 100)), axes, {"gx": [12.5, 25.0]}), format="segy")
    >>> len(file.getvalue())
    4880
    >>> wt.read(io.BytesIO(file.getvalue())).header("gx").tolist()
    [12.5, 25.0]
    """
    format = output_format(place, format)
    if 0 in cube.shape:
        raise WavetoolsError(f"the result, of shape {cube.shape}, has no samples; select more of the input")
    writer = import_module(f"{__name__}.{format}").write
    with open_output(place) as file:
        writer(cube.stream(), file)
