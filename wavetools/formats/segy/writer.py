"""Write big-endian SEG-Y with IEEE floats. What came from a SEG-Y file goes back, unless it has changed."""

import itertools
import math
from functools import partial
from typing import IO

import numpy as np

from wavetools.axis import Axis
from wavetools.core.files import write_samples
from wavetools.core.headers import HeaderGetters
from wavetools.core.units import FOOT
from wavetools.cube import Stream
from wavetools.errors import WavetoolsError, warn
from wavetools.formats.segy import encoding, text_header
from wavetools.formats.segy.fields import (
    ANGULAR,
    EXTENSION,
    HEAD_BYTES,
    SEGY_FIELDS,
    TEXT_BYTES,
    TRACE_HEADER_BYTES,
    BinaryHeader,
    extra_fields,
)

_IEEE = 5


def write(stream: Stream, file: IO[bytes]) -> None:
    head, trailer = (
        np.asarray(stream.attrs.get(key, ()), np.uint8).tobytes() for key in ("segy_head", "segy_trailer")
    )
    old_length, old_interval, header_size, has_extension = stream.attrs.get("segy_layout", (0, 0, 240, 0))
    header_size, last = int(header_size), stream.axes[-1]
    if not any(name.startswith("segy_") for name in stream.headers):  # attributes can outlive their traces
        header_size, has_extension = TRACE_HEADER_BYTES, False
    fields = SEGY_FIELDS + extra_fields(header_size, bool(has_extension))
    getters = encoding.field_values(stream, fields, "SEG-Y", ["gdepth"] if has_extension else [])
    binary = _kept_or_new(head)
    if not encoding.is_time(last) and not encoding.is_unsampled(last):
        binary["length_units"] = 1
    metres = FOOT if binary["length_units"] == 2 else 1.0

    interval = _microseconds(last)
    short_length = last.size if last.size < 2**16 else 0
    short_interval = round(interval) if interval < 2**16 - 1 else 0
    getters |= {"ns": partial(np.full, 1, short_length), "dt": partial(np.full, 1, short_interval)}
    if last.size == old_length and math.isclose(interval, old_interval, rel_tol=1e-11):
        getters |= {name: getters[f"segy_{name}"] for name in ("ns", "dt") if f"segy_{name}" in getters}
    else:
        binary["ns"], binary["dt"] = short_length, short_interval
        binary["fixed_length"] = 1
        _state_long_sampling(binary, last.size, interval)
        for name in ("ns", "dt", "header_count"):
            getters.pop(f"segy_ext_{name}", None)
    if has_extension:
        _update_extension(stream, getters, metres)

    columns = encoding.encode(getters, fields, "SEG-Y", metres)
    extended = head[HEAD_BYTES:]
    _state_layout(binary, stream.trace_count, len(extended), header_size, len(trailer))
    binary.bytes[:TEXT_BYTES] = _main_text(stream, head, 2 if binary.is_revision_2 else 1)
    traces = encoding.records(stream, columns, header_size, ">")
    write_samples(file, itertools.chain([bytes(binary.bytes), extended], traces, [trailer]))


def _kept_or_new(head: bytes) -> BinaryHeader:
    if head and len(head) < HEAD_BYTES:
        raise WavetoolsError("the cube's segy_head attribute is damaged; remove it")
    binary = BinaryHeader(head or bytes(HEAD_BYTES))
    if not head:
        binary["revision"], binary["length_units"] = 0x0100, 1
    binary["format"] = _IEEE
    return binary


def _microseconds(axis: Axis) -> float:
    """The sample interval as its fields hold it: in microseconds, or thousandths of any other unit."""
    if encoding.is_unsampled(axis):
        return 0.0
    return float(f"{axis.step * (1e6 if encoding.is_time(axis) else 1e3):.12g}")


def _state_long_sampling(binary: BinaryHeader, length: int, interval: float) -> None:
    """Use revision 2's fields where 16 bits will not do; older revisions have only 15."""
    if max(length, interval) >= 2**15 or interval != binary["dt"]:
        binary.upgrade()
    if binary.is_revision_2:
        binary["long_ns"], binary["long_dt"] = length, interval
    if interval != binary["dt"]:
        warn(
            f"a sample interval of {interval:.12g} needs SEG-Y revision 2, where it is exact; "
            f"programs that know only revision 1 will see {binary['dt']}"
        )


def _state_layout(
    binary: BinaryHeader, count: int, text_bytes: int, header_size: int, trailer_bytes: int
) -> None:
    if binary["text_count"] != -1 or not text_bytes:
        binary["text_count"] = min(text_bytes // TEXT_BYTES, 2**15 - 1)
    if not binary.is_revision_2:
        return
    extras = header_size // TRACE_HEADER_BYTES - 1
    if binary["extra_headers"] or binary["survey_type"] != extras:
        binary["extra_headers"] = extras
    if binary["trailer_count"] >= 0:
        binary["trailer_count"] = trailer_bytes // TEXT_BYTES
    for name, value in (("trace_count", count), ("first_trace", HEAD_BYTES + text_bytes)):
        if binary[name]:
            binary[name] = value


def _update_extension(stream: Stream, getters: HeaderGetters, metres: float) -> None:
    """Keep the standard value that the extension overrode while a header is unchanged; else update both."""
    scaled_positions = {field.name for field in SEGY_FIELDS if field.scalar == "scalco"}
    for field in EXTENSION:
        name, key = field.name, f"segy_ext_{field.name}"
        if f"segy_{name}" not in getters or name not in getters or key not in getters or name in ("ns", "dt"):
            continue
        current = getters[name]()
        stored = getters[key]()
        standard = getters[f"segy_{name}"]()
        if field.unit:
            angular = name in scaled_positions and np.isin(stream.header("counit"), ANGULAR)
            exact = current / np.where(angular, 1.0, metres)
            same = np.isclose(exact, stored, rtol=1e-14, atol=1e-9)
        else:
            exact, same = current, current == stored
        getters[name] = np.where(same & (stored != 0), standard, current).view
        getters[key] = np.where(same | (stored == 0), stored, exact).view


def _main_text(stream: Stream, head: bytes, revision: int) -> bytes:
    record = head[:TEXT_BYTES] or text_header.new_record(stream.history, revision)
    if "segy_text" in stream.attrs and stream.attrs["segy_text"] != text_header.readable(record):
        record = text_header.from_lines(str(stream.attrs["segy_text"]))
    *leading, last = stream.axes
    names, field_names = [axis.name for axis in leading], {field.name for field in SEGY_FIELDS}
    # Text that came with the traces stays as it is wherever the fields can say it all.
    fields_suffice = names == ["trace"] or (bool(head) and bool(names) and set(names) <= field_names)
    whole_delay = abs(1000 * last.start - round(1000 * last.start)) < 1e-6 and abs(last.start) < 32
    is_plain_time = (last.name, last.units) == ("t", "s") and (whole_delay or bool(head))
    axes = list(stream.axes)
    if fields_suffice and (is_plain_time or encoding.is_unsampled(last)):
        axes = []
    elif uneven := [axis.name for axis in leading if not axis.is_regular]:
        warn(f"SEG-Y cannot describe the uneven axis {uneven[0]}; the file will read as a list of traces")
        axes = [last]
    if axes and encoding.is_time(last):
        axes[-1] = Axis.regular(last.name, last.size, last.step, last.start, "s")
    notes = {key: str(stream.attrs[key]) for key in ("label", "units") if key in stream.attrs}
    return text_header.with_description(record, axes, notes)
