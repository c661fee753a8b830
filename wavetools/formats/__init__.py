"""Read and write cubes in any supported format, on files and pipes.

A format is a module here with ``read(source, options) -> Stream`` and, if it can be written,
``write(stream, file)``. It is imported only when it is needed.
"""

import os
from importlib import import_module
from pathlib import Path
from typing import Any

from wavetools.core.files import Place, open_output
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError, reason, require_among
from wavetools.formats.detect import detect
from wavetools.formats.read_options import ReadOptions
from wavetools.formats.source import Source, is_folder

OUTPUT_FORMATS = ("hdf5", "segy", "su", "rsf", "npy")
_EXTENSIONS = {".sgy": "segy", ".segy": "segy", ".su": "su", ".rsf": "rsf", ".npy": "npy"}
_FOREIGN = {
    **dict.fromkeys((".png", ".pdf", ".svg", ".jpg", ".gif", ".mp4"), "pipe it into wt-plot"),
    **dict.fromkeys(
        (".csv", ".txt", ".json", ".bin", ".dat", ".raw", ".mseed", ".sac"),
        "end the name in .h5, .sgy, .su, .rsf or .npy",
    ),
}


def open_source(place: Place) -> Source:
    """Open a path or wrap a binary file, with our own message if it cannot be read."""
    try:
        return Source(place)
    except OSError as error:
        raise WavetoolsError(f"cannot read {place}: {reason(error)}; check the path") from None


def read_stream(place: Place | list[Place] | tuple[Place, ...], **options: Any) -> Stream:
    """Open a path or a binary file object. The samples are read as they are asked for.

    The format is detected from the bytes. A list of files, or a folder of station records, makes one cube.
    See `ReadOptions` for the keywords.
    """
    if isinstance(place, list | tuple) or is_folder(place):
        from wavetools.formats.several import read_several

        return read_several(place if isinstance(place, list | tuple) else [place], ReadOptions(**options))
    return read_source(open_source(place), ReadOptions(**options))


def read_source(source: Source, options: ReadOptions) -> Stream:
    """`read_stream`, for a caller that has already looked at the bytes."""
    format = detect(source, options)
    options.warn_of_unused(format, source.name)
    return finish_reading(import_module(f"{__name__}.{format}").read(source, options), options, source.name)


def finish_reading(stream: Stream, options: ReadOptions, name: str) -> Stream:
    """Apply the options that do not depend on the format."""
    if options.align:
        from wavetools.formats.align import aligned

        stream = aligned(stream, name)
    if options.volume:
        from wavetools.formats.volume import as_volume

        stream = as_volume(stream, name)
    if options.regrids:
        from wavetools.formats.regrid import regrid

        stream = regrid(stream, options, name)
    return stream


def read(place: Place | list[Place] | tuple[Place, ...], **options: Any) -> Cube:
    """Read a whole cube from a path or a binary file object. See `read_stream`."""
    return read_stream(place, **options).load()


def output_format(place: Place, format: str | None) -> str:
    """That which is asked for, or else that of the path's extension."""
    require_among("output format", format, OUTPUT_FORMATS)
    extension = Path(place).suffix.lower() if isinstance(place, str | os.PathLike) else ""
    if format is None and extension in _FOREIGN:
        raise WavetoolsError(
            f"a cube cannot be written as {extension}; {_FOREIGN[extension]}, or give --format"
        )
    return format or _EXTENSIONS.get(extension, "hdf5")


def write(place: Place, cube: Cube | Stream, format: str | None = None) -> None:
    """Write to a path, where the file appears whole or not at all, or to a binary file object.

    ``format`` is ``hdf5``, ``segy``, ``su``, ``rsf`` or ``npy``; by default the path's extension
    decides. Any other is HDF5, unless it would pass for a picture, a table or another kind of data.
    """
    format = output_format(place, format)
    if 0 in cube.shape:
        raise WavetoolsError(f"the result, of shape {cube.shape}, has no samples; select more of the input")
    writer = import_module(f"{__name__}.{format}").write
    with open_output(place) as file:
        writer(cube.stream(), file)
