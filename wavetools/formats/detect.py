"""Tell an input's format from its bytes."""

import re
import struct

from wavetools.errors import WavetoolsError
from wavetools.formats.read_options import ReadOptions
from wavetools.formats.source import Source

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SAC_HEADER_BYTES = 632


def detect(source: Source, options: ReadOptions) -> str:
    """The name of the format, which is also that of its reader."""
    if not source.spool_to(1):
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
    return _format_without_signature(source, options)


def station_format(source: Source) -> str | None:
    """The format of a file of station records: ObsPy's name for it, ``SMC``, or None for any other file."""
    head = source.fetch(0, _SAC_HEADER_BYTES)
    if re.match(rb"[\d \0]{6}[DRQM][ \0][\0 -~]{12}", head) and len(head) >= 48:
        years = [int.from_bytes(head[20:22], order) for order in ("big", "little")]
        if any(1900 <= year <= 2200 for year in years) and head[24] < 24 and head[25] < 60:
            return "MSEED"
    if re.match(rb"\d{6}V[ *]0(05|08|10)", head):  # a full SEED volume
        return "MSEED"
    if len(head) == _SAC_HEADER_BYTES and any(_is_sac(head, order) for order in "<>"):
        return "SAC"
    if head.startswith(b"Origin Time") and b"Station Code" in head:
        return "KNET"
    if re.match(rb"\s?[1-4] (UN)?(CORRECTED ACCELEROGRAM|VELOCITY|DISPLACEMENT)", head):
        return "SMC"
    return None


def _is_sac(head: bytes, order: str) -> bool:
    """Whether these bytes are a SAC header of a time series, in this byte order."""
    (delta,) = struct.unpack_from(f"{order}f", head, 0)
    nvhdr, npts, iftype = (struct.unpack_from(f"{order}i", head, offset)[0] for offset in (304, 316, 340))
    has_station_name = head[440:448].isascii()  # a model's floats are not text
    return nvhdr in (6, 7) and iftype in (1, -12345) and npts >= 0 and delta > 0 and has_station_name


def _format_without_signature(source: Source, options: ReadOptions) -> str:
    """Recognise a format that has no signature, by tests that run from the most telling to the least."""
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
    if segy.matches_binary_header(source, options):
        return "segy"
    if options.shape:
        return "raw"
    raise WavetoolsError(
        f"{source.name} is not HDF5, SEG-Y, SU, RSF, .npy, station records or text, or is truncated; "
        "if it is a raw grid, describe it with wt-convert --shape NX,NZ --spacing D"
    )
