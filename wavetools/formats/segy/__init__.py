"""SEG-Y, revisions 0 to 2.1, and the trace records that SU shares with it."""

from wavetools.formats.segy.reader import read
from wavetools.formats.segy.writer import write

__all__ = ["read", "write"]
