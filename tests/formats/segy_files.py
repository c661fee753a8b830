"""SEG-Y built byte by byte from the standard, with none of our own code."""

import io
import struct

import numpy as np

import wavetools

TEXT = "".join(f"C{n:2} LINE {n} OF A TEST".ljust(80) if n < 9 else f"C{n:2}".ljust(80) for n in range(1, 41))


def packed(size, fields, order, first=1):
    """`fields` maps a byte to (struct type, value)."""
    raw = bytearray(size)
    for byte, (type, value) in fields.items():
        struct.pack_into(order + type, raw, byte - first, value)
    return bytes(raw)


def segy(rows, order=">", code=5, binary=(), headers=(), extra=(), text=TEXT, codec="cp037", extended=b""):
    """`rows` are lists of floats, or (samples, stored bytes); `headers` and `extra` have a dict per trace."""
    rows = [r if isinstance(r, tuple) else (len(r), np.asarray(r, order + "f4").tobytes()) for r in rows]
    fields = {3217: ("H", 2000), 3221: ("H", rows[0][0] % 2**16), 3225: ("h", code)} | dict(binary)
    parts = [text.encode(codec), packed(400, fields, order, 3201), extended]
    for n, (length, samples) in enumerate(rows):
        fields = {1: ("i", n + 1), 115: ("H", length % 2**16), 117: ("H", 2000)} | (
            headers[n] if headers else {}
        )
        parts += [packed(240, fields, order), extra[n] if extra else b"", samples]
    return b"".join(parts)


def read(raw, **options):
    return wavetools.read(io.BytesIO(raw), **options)


ROWS = np.arange(40.0).reshape(4, 10) - 7.5
REVISION_2 = {3501: ("B", 2), 3297: ("I", 0x01020304)}
