"""Station records: miniSEED, SAC, K-NET and SMC files as one array, aligned in absolute time."""

import fnmatch
from collections.abc import Sequence

from wavetools.cube import Stream
from wavetools.errors import WavetoolsError
from wavetools.formats.read_options import ReadOptions
from wavetools.formats.source import Source
from wavetools.formats.stations.assembly import assemble
from wavetools.formats.stations.inventory import locate
from wavetools.formats.stations.panels import divide
from wavetools.formats.stations.records import RecordFile

__all__ = ["RecordFile", "read", "read_files"]


def read(source: Source, options: ReadOptions) -> Stream:
    return read_files([RecordFile(source, options)], options)


def read_files(files: Sequence[RecordFile], options: ReadOptions) -> Stream:
    """Only the headers are read here. Samples are decoded as their traces are asked for."""
    pieces = [piece for file in files for piece in file.pieces]
    if not pieces:
        raise WavetoolsError(f"{files[0].name} holds no samples; give files of waveforms")
    if options.channels:
        patterns = options.channels.split(",") if isinstance(options.channels, str) else options.channels
        patterns = [pattern if "." in pattern else f"*.{pattern}" for pattern in patterns]
        known = sorted({str(piece.channel) for piece in pieces})
        wanted = {name for pattern in patterns for name in fnmatch.filter(known, pattern)}
        if not wanted:
            raise WavetoolsError(f"no channel matches --channels; choose among {', '.join(known[:8])}")
        pieces = [piece for piece in pieces if str(piece.channel) in wanted]
    pieces, sites, projection = locate(pieces, options)
    stream = assemble(divide(pieces, options), sites, options.dt)
    stream.attrs = {**stream.attrs, **({"projection": projection} if projection else {})}
    return stream
