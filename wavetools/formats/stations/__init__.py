"""Station records: miniSEED, SAC, K-NET and SMC files as one array, aligned in absolute time."""

import fnmatch
from collections.abc import Sequence

from wavetools.cube import Stream
from wavetools.errors import WavetoolsError
from wavetools.formats.read_options import ReadOptions
from wavetools.formats.source import Source
from wavetools.formats.stations.assembly import assemble
from wavetools.formats.stations.inventory import locate_stations
from wavetools.formats.stations.panels import split_into_panels
from wavetools.formats.stations.records import RecordFile

__all__ = ["RecordFile", "read", "read_files"]


def read(source: Source, options: ReadOptions) -> Stream:
    return read_files([RecordFile(source, options)], options)


def read_files(files: Sequence[RecordFile], options: ReadOptions) -> Stream:
    """Assemble station records as one stream. Only headers are read; samples are decoded when asked for."""
    segments = [segment for file in files for segment in file.segments]
    if not segments:
        raise WavetoolsError(f"{files[0].name} holds no samples; give files of waveforms")
    if options.channels:
        patterns = options.channels.split(",") if isinstance(options.channels, str) else options.channels
        patterns = [pattern if "." in pattern else f"*.{pattern}" for pattern in patterns]
        known = sorted({str(segment.channel) for segment in segments})
        wanted = {name for pattern in patterns for name in fnmatch.filter(known, pattern)}
        if not wanted:
            raise WavetoolsError(f"no channel matches --channels; choose among {', '.join(known[:8])}")
        segments = [segment for segment in segments if str(segment.channel) in wanted]
    segments, sites, projection = locate_stations(segments, options)
    stream = assemble(split_into_panels(segments, options), sites, options.dt)
    if projection:
        stream.attrs = {**stream.attrs, "projection": projection}
    return stream
