"""Many files, or folders of them, as one input."""

from collections.abc import Sequence
from pathlib import Path

from wavetools.arranging.joining import concatenate
from wavetools.core.files import Place
from wavetools.core.machine import allow_open_files
from wavetools.cube import Stream
from wavetools.errors import WavetoolsError
from wavetools.formats import finish_reading, open_source, read_source
from wavetools.formats.detect import station_format
from wavetools.formats.read_options import ReadOptions
from wavetools.formats.source import is_folder


def read_several(places: Sequence[Place], options: ReadOptions) -> Stream:
    """Read several files as one stream: station records aligned in time, others along their first axis."""
    places = [file for place in places for file in (_records_in(place) if is_folder(place) else [place])]
    if not places:
        raise WavetoolsError("there are no files to read; name some")
    first = open_source(places[0])
    sources = (open_source(place) if number else first for number, place in enumerate(places))
    if options.format == "stations" or (options.format is None and station_format(first)):
        from wavetools.formats.stations import RecordFile, read_files

        options.warn_of_unused("stations", first.name)
        stream = read_files([RecordFile(source, options) for source in sources], options)
        return finish_reading(stream, options, first.name)
    allow_open_files(len(places))
    opened = list(sources)
    streams = [read_source(source, options) for source in opened]
    return concatenate(streams, names=[source.name for source in opened]).stream()


def _records_in(folder: Place) -> list[Path]:
    """The station records in a folder, at any depth. Tables, notes and hidden files are passed over."""
    root = Path(folder)  # type: ignore[arg-type]
    files = sorted(path for path in root.rglob("*") if path.is_file() and not path.name.startswith("."))
    if not (found := [path for path in files if station_format(open_source(path))]):
        raise WavetoolsError(f"{folder} is a directory without station records; name the files to read")
    return found
