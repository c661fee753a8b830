"""The byte positions of SEG-Y's and SU's header fields. Bytes count from 1, as in the standard."""

import struct
from typing import Any, NamedTuple

TEXT_BYTES, HEAD_BYTES, TRACE_HEADER_BYTES = 3200, 3600, 240
SAMPLE_FORMATS = {
    1: "ibm", 2: "int32", 3: "int16", 4: "gain", 5: "float32", 6: "float64", 7: "int24", 8: "int8",
    9: "int64", 10: "uint32", 11: "uint16", 12: "uint64", 15: "uint24", 16: "uint8",
}  # fmt: skip
BYTE_ORDER_MARK = 0x01020304
ANGULAR = (2, 3, 4)  # values of counit: seconds of arc, degrees, DMS


class Field(NamedTuple):
    """A number in a trace header. A type that starts with ``>`` is bytes that are never swapped."""

    name: str
    byte: int
    type: str
    scalar: str = ""  # the field that scales it
    unit: str = ""  # "length", in the file's metres or feet, or "ms"


def _run(byte: int, type: str, names: str, scalar: str = "", unit: str = "") -> list[Field]:
    size = int(type[-1])
    return [Field(name, byte + n * size, type, scalar, unit) for n, name in enumerate(names.split())]


_COMMON = [
    *_run(1, "i4", "tracl tracr fldr tracf ep cdp cdpt"),
    *_run(29, "i2", "trid nvs nhs duse"),
    *_run(37, "i4", "offset", "", "length"),
    *_run(41, "i4", "gelev selev sdepth gdel sdel swdep gwdep", "scalel", "length"),
    *_run(69, "i2", "scalel scalco"),
    *_run(73, "i4", "sx sy gx gy", "scalco", "length"),
    *_run(89, "i2", "counit"),
    *_run(91, "i2", "wevel swevel", "", "length"),
    *_run(95, "i2", "sut gut sstat gstat tstat laga lagb delrt muts mute", "sctrh", "ms"),
    *_run(115, "u2", "ns dt"),
    *_run(119, "i2", "gain igc igi corr sfs sfe slen styp stas stae tatyp afilf afils nofilf nofils"),
    *_run(149, "i2", "lcf hcf lcs hcs year day hour minute sec timbas trwf grnors grnofr grnlof"),
    *_run(177, "i2", "gap_size otrav"),  # SU calls the first gaps, which here lists missing samples
]


def bin_fields(byte: int) -> list[Field]:
    return [*_run(byte, "i4", "cdpx cdpy", "scalco", "length"), *_run(byte + 8, "i4", "iline xline")]


SEGY_FIELDS = [
    *_COMMON,
    *bin_fields(181),
    *_run(197, "i4", "sp", "scalsp"),
    *_run(201, "i2", "scalsp trunit"),
    *_run(205, "i4", "tdcm"),
    *_run(209, "i2", "tdcp tdunit triden sctrh stype"),
    *_run(219, "i4", "sedm"),
    *_run(223, "i2", "sede"),
    *_run(225, "i4", "smm"),
    *_run(229, "i2", "sme smunit"),
    *_run(233, "i4", "unass1 unass2"),
]
SU_COMMON = [field._replace(scalar="") if field.unit == "ms" else field for field in _COMMON]
SU_GRID = _run(181, "f4", "d1 f1 d2 f2")
SU_REST = [*_run(197, "f4", "ungpow unscale"), *_run(205, "i4", "ntr"), *_run(209, "i2", "mark shortpad")]
SU_SPARE = _run(213, "i2", " ".join(f"su_unass{n}" for n in range(14)))

# Revision 2's first extra header. What is not zero in it overrides the standard header, and has no scalar.
EXTENSION = [
    *_run(241, "i8", "tracl tracr fldr cdp"),
    *_run(273, "f8", "gelev gdepth selev sdepth gdel sdel swdep gwdep sx sy gx gy offset", "", "length"),
    Field("ns", 377, "u4"),
    Field("nanoseconds", 381, "i4"),
    Field("dt", 385, "f8"),
    Field("device", 393, "i4"),
    *_run(397, "u2", "header_count last_trace"),
    *_run(401, "f8", "cdpx cdpy", "", "length"),
]


def extra_fields(header_size: int, has_extension: bool) -> list[Field]:
    """All that follows the standard header, under the names that a cube keeps it by."""
    known = [Field(f"segy_ext_{f.name}", f.byte, f.type) for f in EXTENSION if has_extension]
    first = 417 if has_extension else 241
    return known + [Field(f"segy_byte{byte}", byte, ">i8") for byte in range(first, header_size, 8)]


class BinaryHeader:
    """The numbers in the first 3600 bytes of a file, by name. It is held big-endian."""

    _PLACES = {  # noqa: RUF012
        "dt": (3217, "H"), "ns": (3221, "H"), "format": (3225, "h"), "length_units": (3255, "h"),
        "long_ns": (3269, "I"), "long_dt": (3273, "d"), "byte_order": (3297, "I"), "revision": (3501, "H"),
        "fixed_length": (3503, "h"), "text_count": (3505, "h"), "extra_headers": (3507, "H"),
        "survey_type": (3509, "H"), "trace_count": (3513, "Q"), "first_trace": (3521, "Q"),
        "trailer_count": (3529, "i"),
    }  # fmt: skip
    _RUNS = ((3201, "3i24h"), (3503, "2h"))
    _REVISION_2_RUNS = ((3261, "3i2q3i"), (3507, "3h2qi"))

    def __init__(self, head: bytes, order: str = ">") -> None:
        self.bytes = bytearray(head[:HEAD_BYTES])
        # Some writers swap the two bytes of the revision as if they were one number.
        self.is_revision_2 = self["revision"] in (0x0200, 0x0201, 0x0002, 0x0102)
        runs = self._RUNS + self._REVISION_2_RUNS if self.is_revision_2 else self._RUNS
        for byte, run in runs:
            values = struct.unpack_from(order + run, head, byte - 1)
            struct.pack_into(f">{run}", self.bytes, byte - 1, *values)

    def __getitem__(self, name: str) -> Any:
        byte, type = self._PLACES[name]
        return struct.unpack_from(f">{type}", self.bytes, byte - 1)[0]

    def __setitem__(self, name: str, value: float) -> None:
        byte, type = self._PLACES[name]
        struct.pack_into(f">{type}", self.bytes, byte - 1, value)

    def since_revision_2(self, name: str) -> Any:
        """The value of a field of revision 2, or 0 in an older file, which may fill it with anything."""
        return self[name] if self.is_revision_2 else 0

    def upgrade(self) -> None:
        """Make the header one of revision 2, with that revision's fields cleared."""
        if not self.is_revision_2:
            for byte, run in self._REVISION_2_RUNS:
                size = struct.calcsize(f">{run}")
                self.bytes[byte - 1 : byte - 1 + size] = bytes(size)
            self["revision"], self["byte_order"], self.is_revision_2 = 0x0200, BYTE_ORDER_MARK, True
