"""SEG-Y's text headers, and the cards in them that describe axes which SEG-Y has no fields for."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

from wavetools.axis import Axis
from wavetools.errors import warn
from wavetools.formats.segy.fields import HEAD_BYTES, TEXT_BYTES

_WIDTH, _COUNT, _PREFIX = 80, 40, 4
_PLAIN = re.compile(r"[A-Za-z0-9 .,:()=/_\r\n-]")
_NUMBER = r"(-?\d[\d.]*(?:e[+-]\d+)?)"
_AXIS_CARD = re.compile(rf"WAVETOOLS AXIS (\S+) N=(\d+) O={_NUMBER} D={_NUMBER} U=(\S*) *")
_ATTRIBUTE_CARD = re.compile(r"WAVETOOLS (LABEL|UNITS) (.*?) *")


class AxisCard(NamedTuple):
    name: str
    size: int
    step: float
    start: float
    units: str


def _codec(record: bytes) -> str:
    return max(("cp037", "latin-1"), key=lambda codec: len(_PLAIN.findall(record.decode(codec))))


def printable_fraction(record: bytes) -> float:
    """How much of a record is plain text, in EBCDIC or in ASCII."""
    return len(re.findall(r"[ -~\r\n]", record.decode(_codec(record)))) / max(len(record), 1)


def readable(records: bytes) -> str:
    """Decode EBCDIC or ASCII text records into lines."""
    lines: list[str] = []
    for first in range(0, len(records), TEXT_BYTES):
        record = records[first : first + TEXT_BYTES]
        text = record.decode(_codec(record)).replace("\0", " ")
        if text.count("\n") > 2 or (first and "\n" in text):
            lines += text.split("\n")
        else:
            lines += [text[n : n + _WIDTH] for n in range(0, len(text), _WIDTH)]
    return "\n".join(line.rstrip() for line in lines).rstrip()


def all_text(attrs: Mapping[str, Any]) -> str | None:
    """The main, extended and trailing text that a cube has kept."""
    if "segy_text" not in attrs:
        return None
    rest = bytes(attrs.get("segy_head", b""))[HEAD_BYTES:] + bytes(attrs.get("segy_trailer", b""))
    return f"{attrs['segy_text']}\n{readable(rest)}".rstrip()


def ends_text(record: bytes) -> bool:
    return any(
        re.search(r"\(\(\s*SEG\s*:\s*End\s*Text", record.decode(c), re.I) for c in ("cp037", "latin-1")
    )


def _pack(lines: Sequence[str], codec: str = "cp037") -> bytes:
    cards = "".join(line[:_WIDTH].ljust(_WIDTH) for line in lines[:_COUNT])
    return cards.ljust(TEXT_BYTES).encode(codec, "replace")


def from_lines(text: str) -> bytes:
    """Encode a user's text as the main record."""
    lines = text.split("\n")
    if len(lines) > _COUNT or max(map(len, lines)) > _WIDTH:
        warn(f"SEG-Y's text holds {_COUNT} lines of {_WIDTH} characters; the rest is cut off")
    return _pack(lines)


def new_record(history: Sequence[str], revision: int) -> bytes:
    """The main record of a cube that never was SEG-Y."""
    room = _WIDTH - _PREFIX
    steps = [step[n : n + room] for step in history for n in range(0, len(step), room)]
    lines = [
        "Written by wavetools. Samples are IEEE floats; lengths are in metres.",
        "Source X, Y: bytes 73, 77. Receiver X, Y: 81, 85. CDP X, Y: 181, 185.",
        "Inline, crossline: bytes 189, 193. Depth samples are spaced in millimetres.",
        "",
        *steps[-24:],
    ]
    lines += [""] * (_COUNT - 2 - len(lines))
    lines += ["SEG Y REV1" if revision == 1 else "SEG-Y_REV2.0", "END TEXTUAL HEADER"]
    return _pack([f"C{number:2} {line}" for number, line in enumerate(lines, 1)])


def _cards(record: bytes) -> list[str]:
    text = record.decode(_codec(record))
    return [text[n : n + _WIDTH] for n in range(0, TEXT_BYTES, _WIDTH)]


def with_description(record: bytes, axes: Sequence[Axis], attrs: dict[str, str]) -> bytes:
    """Put cards for these axes, and for ``label`` and ``units``, on the record's last blank lines."""
    room = _WIDTH - _PREFIX
    lines = [
        f"WAVETOOLS AXIS {quote(a.name)} N={a.size} O={a.start:.15g} D={a.step:.15g} U={quote(a.units)}"
        for a in axes
    ]
    if any(len(line) > room for line in lines) or len(lines) > 8:
        warn("the axes are too many or their names too long for SEG-Y's text; write HDF5 to keep them")
        lines = []
    notes = (f"WAVETOOLS {key.upper()} {quote(value, ' /()')}" for key, value in attrs.items())
    lines += [note for note in notes if len(note) <= room]
    cards = _cards(record)
    blank = [n for n, card in enumerate(cards) if not card[_PREFIX:].strip(" \0")]
    if len(blank) < len(lines):
        warn(f"SEG-Y's text is full; its last {len(lines)} lines give way to a description of the axes")
        blank = list(range(_COUNT))
    for number, line in zip(blank[len(blank) - len(lines) :], lines, strict=True):
        cards[number] = cards[number][:_PREFIX] + line
    return _pack(cards, _codec(record))


def take_description(record: bytes) -> tuple[bytes, list[AxisCard], dict[str, str]]:
    """Undo `with_description`, so that a description never outlives the axes that it was made for."""
    cards, axes, attrs = _cards(record), [], {}
    for number, card in enumerate(cards):
        if match := _AXIS_CARD.fullmatch(card, _PREFIX):
            try:
                start, step = float(match[3]), float(match[4])
            except ValueError:
                continue
            if math.isfinite(start + step):
                axes.append(AxisCard(unquote(match[1]), int(match[2]), step, start, unquote(match[5])))
        elif match := _ATTRIBUTE_CARD.fullmatch(card, _PREFIX):
            attrs[match[1].lower()] = unquote(match[2])
        if match:
            cards[number] = card[:_PREFIX]
    return _pack(cards, _codec(record)), axes, attrs
