"""Tell an input's format from its bytes."""

import re
import struct

from wavetools.errors import WavetoolsError
from wavetools.formats.read_options import ReadOptions
from wavetools.formats.source import Source

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def detect(source: Source, options: ReadOptions) -> str:
    """The name of the format, which is also that of its reader."""
    if not source.reach(1):
        remedy = (
            "give a file with data in it" if source.path else "check the program or the file that feeds it"
        )
        raise WavetoolsError(f"{source.name} is empty; {remedy}")
    if options.format:
        return options.format
    # HDF5 may start after a user block, as in MATLAB's files.
    if any(source.fetch(offset, 8) == HDF5_SIGNATURE for offset in (0, 512, 1024, 2048)):
        return "hdf5"
    if source.fetch(0, 6) == b"\x93NUMPY":
        return "npy"
    if not options.shape and station_format(source):
        return "stations"
    return _unsigned_format(source, options)


def station_format(source: Source) -> str | None:
    """ObsPy's name for the format, or ``SMC``."""
    head = source.fetch(0, 632)
    if re.match(rb"[\d \0]{6}[DRQM][ \0][\0 -~]{12}", head) and len(head) >= 48:
        years = [int.from_bytes(head[20:22], order) for order in ("big", "little")]
        if any(1900 <= year <= 2200 for year in years) and head[24] < 24 and head[25] < 60:
            return "MSEED"
    if re.match(rb"\d{6}V[ *]0(05|08|10)", head):  # a full SEED volume
        return "MSEED"
    for order in "<>" if len(head) == 632 else ():
        (delta,), (version,), (count,), (kind,) = (
            struct.unpack_from(order + code, head, at)
            for code, at in (("f", 0), ("i", 304), ("i", 316), ("i", 340))
        )
        # The last test is that the names are text; a model's floats are not.
        if version in (6, 7) and kind in (1, -12345) and count >= 0 and delta > 0 and head[440:448].isascii():
            return "SAC"
    if head.startswith(b"Origin Time") and b"Station Code" in head:
        return "KNET"
    if re.match(rb"\s?[1-4] (UN)?(CORRECTED ACCELEROGRAM|VELOCITY|DISPLACEMENT)", head):
        return "SMC"
    return None


def _unsigned_format(source: Source, options: ReadOptions) -> str:
    """The formats that have no signature, from the most telling to the least."""
    from wavetools.formats import raw, rsf, su
    from wavetools.formats.segy import reader as segy
    from wavetools.formats.text import looks_like_text

    head = source.fetch(0, 4096)
    if looks_like_text(head.partition(rsf.END_OF_HEADER)[0]) and rsf.looks_like(source):
        return "rsf"
    has_cards = segy.has_text_header(head)
    if looks_like_text(head) and not (has_cards and "    ".encode("cp037") in head):
        return "ascii"
    if options.shape and raw.fits(source, options):
        return "raw"
    if has_cards and not options.skip_bytes:
        return "segy"
    if su.looks_like(source, options):
        return "su"
    if segy.bears_out_header(source, options):
        return "segy"
    if options.shape:
        return "raw"
    raise WavetoolsError(
        f"{source.name} is not HDF5, SEG-Y, SU, RSF, .npy, station records or text, or is truncated; "
        "if it is a raw grid, describe it with wt-convert --shape NX,NZ --spacing D"
    )
