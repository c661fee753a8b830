"""Tell an input's format from its bytes."""

from wavetools.errors import WavetoolsError
from wavetools.formats.source import Source


def detect(source: Source) -> str:
    """The name of the format, which is also that of its reader."""
    if not source.reach(1):
        remedy = (
            "give a file with data in it" if source.path else "check the program or the file that feeds it"
        )
        raise WavetoolsError(f"{source.name} is empty; {remedy}")
    # HDF5 may start after a user block, as in MATLAB's files.
    if any(source.fetch(offset, 8) == b"\x89HDF\r\n\x1a\n" for offset in (0, 512, 1024, 2048)):
        return "hdf5"
    raise WavetoolsError(f"{source.name} is in no format that wavetools knows; give HDF5")
