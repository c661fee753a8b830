"""Read SEG-Y as it is found, keeping all that is needed to write it again."""

import itertools
import math
import struct
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from wavetools.axis import Axis
from wavetools.core.headers import HeaderGetters, LazyHeaders
from wavetools.core.units import FOOT, require_unit
from wavetools.cube import Stream
from wavetools.errors import WavetoolsError, warn
from wavetools.formats.read_options import ReadOptions
from wavetools.formats.samples import ORDER_MARKS, Encoding
from wavetools.formats.segy import decoding, text_header
from wavetools.formats.segy.encoding import implied_headers
from wavetools.formats.segy.fields import (
    HEAD_BYTES,
    SAMPLE_FORMATS,
    SEGY_FIELDS,
    TEXT_BYTES,
    TRACE_HEADER_BYTES,
    BinaryHeader,
    extra_fields,
)
from wavetools.formats.segy.trace_layout import Layout, most_likely_layout
from wavetools.formats.source import Source

MAX_EXTRA_HEADERS = 100
_EXTENSION_NAMES = (b"SEG00001", "SEG00001".encode("cp037"), bytes(8))


def has_text_header(head: bytes) -> bool:
    """Whether a file starts with a page of text, followed by something else."""
    page = head[:TEXT_BYTES].rstrip(b"\0")
    # Samples can be printable bytes too, but never with so many spaces.
    spaces = max(page.count(b" "), page.count(b"\x40") if page.count(b"\x40\x40\x40") else 0)
    return len(page) >= 40 and text_header.printable_fraction(page) > 0.9 and spaces > 0.05 * len(page)


def matches_binary_header(source: Source, options: ReadOptions) -> bool:
    """Whether the traces are where a binary header says, for files whose text is blank or junk."""
    try:
        layout = _layout(source, *_binary_header(source, options))
    except WavetoolsError:
        return False
    evidence = layout.evidence()
    return layout.ragged is not None or evidence.fills or (evidence.repeats and evidence.consistent)


def read(source: Source, options: ReadOptions) -> Stream:
    binary, encoding = _binary_header(source, options)
    stored = decoding.scan(
        _layout(source, binary, encoding), options.salvage, binary.since_revision_2("trace_count")
    )
    layout = stored.layout
    if options.length_units:
        metres = require_unit(options.length_units, "m").factor
        binary["length_units"] = 2 if metres == FOOT else 1
    else:
        metres = FOOT if binary["length_units"] == 2 else 1.0
    fields = SEGY_FIELDS + extra_fields(layout.header_size, layout.has_extension)
    if binary.is_revision_2:  # the header's name, which is text
        fields = [field._replace(type=">i4") if field.name.startswith("unass") else field for field in fields]
    getters = decoding.decode(stored, fields, metres, options)
    interval = _interval(binary, getters, layout, options)
    _set_sampling_aside(getters, layout, interval)

    text, cards, described = text_header.take_description(bytes(binary.bytes[:TEXT_BYTES]))
    binary.bytes[:TEXT_BYTES] = text
    axes = _axes(layout, getters, interval, cards, options)
    if axes[0].name != "trace" or len(axes) != 2:
        getters = decoding.drop_implied(getters, implied_headers(axes), fields)
    head = bytes(binary.bytes) + source.fetch(HEAD_BYTES, layout.start - HEAD_BYTES)
    length = layout.length if layout.ragged is None else 0
    attrs: dict[str, Any] = {
        **described,
        "segy_text": text_header.readable(head[:TEXT_BYTES]),
        "segy_head": np.frombuffer(head, np.uint8),
        "segy_layout": np.array([length, interval, layout.header_size, layout.has_extension], float),
    }
    if layout.end < source.size:
        attrs["segy_trailer"] = np.frombuffer(source.fetch(layout.end, source.size - layout.end), np.uint8)
    headers = LazyHeaders(getters, tuple(axis.size for axis in axes[:-1]))
    return Stream(layout.blocks(), axes, headers, attrs=attrs)


def _binary_header(source: Source, options: ReadOptions) -> tuple[BinaryHeader, Encoding]:
    head = source.fetch(0, HEAD_BYTES)
    if len(head) < HEAD_BYTES:
        raise source.truncated()
    orders = [ORDER_MARKS[options.byte_order]] if options.byte_order else [">", "<"]
    codes = {order: struct.unpack_from(f"{order}H", head, 3224)[0] for order in orders}
    order = min(orders, key=codes.__getitem__)
    if codes[order] not in SAMPLE_FORMATS and not options.dtype:
        raise WavetoolsError(
            f"{source.name} has sample format {codes[order]}, which SEG-Y does not define; "
            "if it is SEG-Y, say how its samples are stored, as in wt-convert --dtype ibm"
        )
    return BinaryHeader(head, order), real_encoding(options.dtype or SAMPLE_FORMATS[codes[order]], order)


def real_encoding(name: str, order: str) -> Encoding:
    encoding = Encoding(name, order)
    if encoding.dtype.kind == "c":
        raise WavetoolsError(f"SEG-Y and SU samples cannot be {name}; give a real type")
    return encoding


def _text_records(source: Source) -> Iterator[bytes]:
    """The text that follows the binary header, whatever that says."""
    for offset in range(HEAD_BYTES, source.size - TEXT_BYTES + 1, TEXT_BYTES):
        record = source.fetch(offset, TEXT_BYTES)
        if text_header.printable_fraction(record[:TRACE_HEADER_BYTES].rstrip(b"\0")) < 0.9:
            return
        yield record
        if text_header.ends_text(record):
            return


def _starts(source: Source, binary: BinaryHeader) -> list[int]:
    """Where the first trace may be, by the binary header and then by the look of things."""
    stated, found = binary["text_count"], sum(1 for _ in _text_records(source))
    start = HEAD_BYTES + TEXT_BYTES * stated
    if start > source.size and text_header.printable_fraction(source.fetch(HEAD_BYTES, 240)) > 0.9:
        raise WavetoolsError(
            f"{source.name} claims {stated} extended text headers, more than its {source.size} bytes can "
            "hold; copy or make the file again"
        )
    starts = [binary.since_revision_2("first_trace"), start, HEAD_BYTES + TEXT_BYTES * found, HEAD_BYTES]
    return [start for start in dict.fromkeys(starts) if HEAD_BYTES <= start <= source.size]


def _layout(source: Source, binary: BinaryHeader, encoding: Encoding) -> Layout:
    # Revision 2.0 has 32 bits for this count, and 2.1 the first 16 of them.
    extras = binary.since_revision_2("extra_headers")
    if binary["revision"] == 0x0200:
        extras = extras or binary["survey_type"]
    if binary["extra_headers"] == extras > MAX_EXTRA_HEADERS and binary["byte_order"]:
        raise WavetoolsError(
            f"{source.name} claims {extras} extra headers a trace; at most {MAX_EXTRA_HEADERS} can be read"
        )
    trailers = binary.since_revision_2("trailer_count")
    claimed = binary.since_revision_2("trace_count")
    long_length = binary["long_ns"] if binary.is_revision_2 or not binary["ns"] else 0
    layouts = []
    for start, extra in itertools.product(_starts(source, binary), dict.fromkeys((extras, 0))):
        has_extension = extra > 0 and source.fetch(start + 472, 8) in _EXTENSION_NAMES
        blank = Layout(
            source, encoding, start, source.size, 0, TRACE_HEADER_BYTES * (1 + extra), has_extension
        )
        for length in dict.fromkeys((long_length, binary["ns"], blank.stated_size(start)[1])):
            if length and extra <= MAX_EXTRA_HEADERS:
                layout = replace(blank, length=length)
                if trailers < 0 < claimed:  # the number of trailers is not stated
                    end = start + claimed * layout.width
                else:
                    end = source.size - TEXT_BYTES * trailers
                if start <= end < source.size:
                    layouts.append(replace(layout, end=end))
                layouts.append(layout)
    if not layouts:
        raise WavetoolsError(
            f"{source.name} states no number of samples, in the binary header or the first trace; "
            "put it in bytes 3221-3222"
        )
    return most_likely_layout(layouts)


def _interval(binary: BinaryHeader, getters: HeaderGetters, layout: Layout, options: ReadOptions) -> float:
    """The sample interval in microseconds, or 0."""
    name = layout.source.name
    exact = binary.since_revision_2("long_dt")
    if 1e-6 < exact < 1e15:
        return float(exact)
    for key in ("segy_ext_dt", "dt"):
        in_traces = decoding.stated_intervals(getters[key](), name, options) if key in getters else 0.0
        if in_traces and key != "dt":
            return in_traces
    in_binary = float(binary["dt"])
    # Above 32767 is negative in older revisions, and so more likely junk than the other value.
    plausible = [value for value in (in_binary, in_traces) if 0 < value < 32768] or [in_binary or in_traces]
    chosen = plausible[0] if binary["ns"] == layout.length else plausible[-1]
    if plausible[0] != plausible[-1] and options.dt is None and options.spacing is None:
        warn(
            f"{name} has a sample interval of {in_binary:g} µs in its binary header and {in_traces:g} µs "
            f"in its traces; {chosen:g} is used, and wt-convert --dt gives another"
        )
    return chosen


def _set_sampling_aside(getters: HeaderGetters, layout: Layout, interval: float) -> None:
    """Drop ``ns`` and ``dt``, which the axis states. Fields that disagree with it are kept for the writer."""
    for name, actual in (("ns", layout.length), ("dt", interval)):
        getter = getters.pop(name, partial(np.zeros, layout.count, np.int32))
        if (getter() != actual).any():
            getters[f"segy_{name}"] = getter
    if (ragged := layout.ragged) is not None:
        getters["ns"] = lambda: ragged[:, 2].astype(np.int32)


def _axes(
    layout: Layout,
    getters: HeaderGetters,
    interval: float,
    cards: list[text_header.AxisCard],
    options: ReadOptions,
) -> list[Axis]:
    """The axes, from the text header's cards as far as the fields agree: other programs keep stale text."""
    leading = [Axis.regular("trace", layout.count)]
    if not cards:
        return [*leading, decoding.last_axis(layout, getters, interval / 1e6, options)]
    *others, card = cards
    step = interval / (1e6 if card.units == "s" else 1e3)
    step = card.step if math.isclose(step, card.step, rel_tol=1e-12) else step
    last = decoding.last_axis(layout, getters, step, options, card.name, card.units)
    if last.name == card.name and abs(last.start - card.start) <= 2e-4 * abs(card.start) + 5e-5:
        last = Axis.regular(last.name, last.size, options.dt or step, card.start, last.units)
    if math.prod(other.size for other in others) == layout.count > 0 and (others or layout.count == 1):
        leading = [Axis.regular(*other) for other in others]
    return [*leading, last]
