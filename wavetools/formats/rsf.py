"""Read and write Madagascar's RSF: ``name=value`` text, then the samples or the name of their file."""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from wavetools.axis import Axis
from wavetools.core.files import write_little_endian
from wavetools.core.units import find_unit, require_unit
from wavetools.cube import Stream
from wavetools.errors import WavetoolsError, warn
from wavetools.formats import open_source
from wavetools.formats.read_options import ReadOptions
from wavetools.formats.samples import Encoding, stored_blocks
from wavetools.formats.source import Source
from wavetools.formats.text import decode_text

END_OF_HEADER = b"\x0c\x0c\x04"
_MAX_HEADER_BYTES, _MAX_AXES = 1 << 24, 9
_SETTING = re.compile(
    r"""(?<!\S)(\w+)(?:=|[^\S\n]*=[^\S\n]*(?!\w+=))("[^"\n]*"|'[^'\n]*'|“[^”\n]*”|\S*)|(?<!\S)#.*"""
)
_TYPES = {
    "float": "float32", "complex": "complex64", "double": "float64", "int": "int32", "short": "int16",
    "long": "int64", "char": "int8", "uchar": "uint8", "byte": "uint8",
}  # fmt: skip
_LABELS = {
    "t": "Time",
    "z": "Depth",
    "x": "X",
    "y": "Y",
    "f": "Frequency",
    "offset": "Offset",
    "trace": "Trace",
}
_NAMES = {label.lower(): name for name, label in _LABELS.items()} | {"t": "t", "z": "z"}
_LATERAL_LABELS = (
    "distance",
    "lateral",
    "position",
    "midpoint",
    "inline",
    "crossline",
    "in-line",
    "cross-line",
)


def _header(source: Source) -> tuple[bytes, int | None]:
    """The text, and where the samples start if they follow it. A pipe is read no further than need be."""
    size = 1 << 12
    while True:
        head = source.fetch(0, size)
        if (end := head.find(END_OF_HEADER)) >= 0:
            return head[:end], end + len(END_OF_HEADER)
        if len(head) < size or size >= _MAX_HEADER_BYTES:
            return head, None
        size *= 4


def _settings(text: str) -> dict[str, str]:
    """Parse the header's ``name=value`` pairs. Later values override earlier ones."""
    found = {}
    for name, value in _SETTING.findall(text):
        quoted = len(value) > 1 and value[0] + value[-1] in ('""', "''", "“”")
        found[name.lower()] = (value[1:-1] if quoted else value).strip()
    return found


def looks_like(source: Source) -> bool:
    """Whether a file that starts as text is an RSF header."""
    if b"=" not in source.fetch(0, 4096):
        return False
    text, offset = _header(source)
    try:
        return offset is not None or bool({"n1", "in"} & set(_settings(decode_text(text, source.name))))
    except WavetoolsError:
        return False


def read(source: Source, options: ReadOptions) -> Stream:
    text, offset = _header(source)
    settings = _settings(decode_text(text, source.name))
    if "n1" not in settings or (offset is None and settings.get("in") in ("stdin", "stdout")):
        raise WavetoolsError(
            f"{source.name} is an RSF header that is truncated or lacks n1; check where it came from"
        )
    sizes = [_size(settings, f"n{number}", source.name) for number in range(1, _MAX_AXES + 1)]
    # Madagascar programs leave axes of one sample behind. Ours are marked as meant.
    least = _size(settings, "wavetools_axes", source.name)
    while len(sizes) > least and sizes[-1] == 1:
        sizes.pop()
    form, _, type = settings.get("data_format", "native_float").lower().partition("_")
    if form not in ("native", "xdr", "ascii") or type not in _TYPES:
        raise WavetoolsError(
            f"{source.name} has data_format={settings['data_format']}; give one such as native_float"
        )
    data = source if offset is not None else open_source(_data_file(source, settings))
    encoding = Encoding(_TYPES[type], ">" if form == "xdr" else "<")
    if form == "ascii":
        blocks = _ascii_blocks(data, offset or 0, sizes, encoding)
    else:
        blocks = stored_blocks(data, offset or 0, sizes[::-1], encoding)
    attrs = {
        attribute: settings[key]
        for attribute, key in (("label", "label"), ("units", "unit"))
        if settings.get(key)
    }
    history = [value for key, value in settings.items() if re.fullmatch(r"wavetools_history\d+", key)]
    return Stream(blocks, _axes(settings, sizes, options, source.name), {}, history, attrs, encoding.dtype)


def _number(settings: dict[str, str], key: str, default: float, name: str) -> float:
    try:
        value = float(settings.get(key, str(default)).replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e30:
        raise WavetoolsError(f"{name} has {key}={settings[key][:40]}; give a number such as 12.5")
    return value


def _size(settings: dict[str, str], key: str, name: str) -> int:
    value = _number(settings, key, 1, name)
    if value < 1 or not value.is_integer():
        raise WavetoolsError(f"{name} has {key}={settings[key][:40]}; give a whole number above 0")
    return int(value)


def _data_file(source: Source, settings: dict[str, str]) -> Path:
    """The file named by ``in``; or, since pairs get moved, one of its name beside the header."""
    if not settings.get("in"):
        raise WavetoolsError(f"{source.name} is an RSF header with no samples; name their file with in=FILE")
    stated = Path(settings["in"])
    folder = source.path.parent if source.path else Path()
    places = [
        folder / stated,
        stated,
        folder / stated.name,
        Path(os.environ.get("DATAPATH", "") + stated.name),
    ]
    for place in places:
        if os.path.isfile(place):  # noqa: PTH113  Path.is_file raises on names that the system refuses
            return place
    raise WavetoolsError(
        f"the samples of {source.name} should be in {stated}, which is missing; put it beside the header"
    )


def _ascii_blocks(source: Source, offset: int, sizes: list[int], encoding: Encoding) -> Iterator[np.ndarray]:
    words = decode_text(source.fetch(offset, source.size), source.name).split()
    try:
        values = np.array([word.removesuffix("i") for word in words], np.float64)
    except ValueError:
        raise WavetoolsError(f"the samples in {source.name} are not all numbers; correct them") from None
    if encoding.dtype.kind == "c":
        values = values[: len(values) // 2 * 2].view(np.complex128)
    if len(values) != math.prod(sizes):
        raise WavetoolsError(
            f"{source.name} has {len(values)} samples, not {math.prod(sizes)}; correct them, or n1, n2, …"
        )
    return iter([values.reshape(-1, sizes[0])])


def _axes(settings: dict[str, str], sizes: list[int], options: ReadOptions, source: str) -> list[Axis]:
    """The axes, slowest first: named by their labels, else by their units and order; in SI where known."""
    axes: list[Axis] = []
    for number, size in enumerate(sizes, 1):
        label, units = _label_and_units(settings, number)
        is_half_offset = bool(re.fullmatch(r"half[ _-]?offset", label.lower()))
        if is_half_offset:
            warn(
                f"the half-offsets of {source} are doubled into offsets; give Madagascar half=n from here on"
            )
            label = "offset"
        name = _NAMES.get(label.lower(), label.replace("/", "_"))
        unit = find_unit(units or ("s" if name == "t" else ""))
        is_lateral = label.lower() in _LATERAL_LABELS or (not label and number > 1)
        if unit:
            is_length = unit.si == "m"
        else:
            is_length = not units and (name in ("x", "y", "z", "offset") or is_lateral)
        if options.length_units and is_length:
            unit = require_unit(options.length_units, "m")
        if unit and number == 1 and not label:
            name = {"s": "t", "m": "z", "Hz": "f"}.get(unit.si, "")
        elif unit and unit.si == "m" and 1 < number <= 3 and is_lateral:
            name = "y" if any(axis.name == "x" for axis in axes) else "x"
        if name in ("", ".", "data", "headers", *(axis.name for axis in axes)) or not name.isprintable():
            name = f"axis{len(sizes) - number}"
        factor = (unit.factor if unit else 1) * (2 if is_half_offset else 1)
        step = _number(settings, f"d{number}", 1, source) * factor
        start = _number(settings, f"o{number}", 0, source) * factor
        step, start = float(f"{step:.15g}") or 1.0, float(f"{start:.15g}")
        axes.append(Axis.regular(name, size, step, start, unit.si if unit else units))
    return axes[::-1]


def _label_and_units(settings: dict[str, str], number: int) -> tuple[str, str]:
    """An axis's label and units, which may both be in the label, as in ``Depth (km)``."""
    label, units = settings.get(f"label{number}", ""), settings.get(f"unit{number}", "")
    bracketed = re.fullmatch(r"(.*?)\s*\((.*)\)", label)
    if not units and bracketed and find_unit(bracketed[2]):
        return bracketed[1], bracketed[2]
    return label, units


def _quoted(text: str) -> str:
    """The text in quotes. RSF has no escapes, so it loses whatever could end it early."""
    return '"' + "".join(c if c.isprintable() else " " for c in text.replace('"', "'")) + '"'


def write(stream: Stream, file: IO[bytes]) -> None:
    if len(stream.axes) > _MAX_AXES:
        raise WavetoolsError(f"RSF holds at most {_MAX_AXES} axes; write HDF5")
    if stream.headers:
        warn("RSF has no place for trace headers, so they are left out; write HDF5, SEG-Y or SU to keep them")
    lines = [f"wavetools_history{number}={_quoted(step)}" for number, step in enumerate(stream.history, 1)]
    for number, axis in enumerate(stream.axes[::-1], 1):
        if not axis.is_regular:
            warn(f"RSF cannot hold the uneven axis {axis.name}, so it counts samples; write HDF5 to keep it")
            axis = Axis.regular(axis.name, axis.size, units="")
        lines.append(
            f"n{number}={axis.size} d{number}={axis.step!r} o{number}={axis.start!r} "
            f"label{number}={_quoted(_LABELS.get(axis.name, axis.name))} unit{number}={_quoted(axis.units)}"
        )
    if stream.shape[0] == 1:
        lines.append(f"wavetools_axes={len(stream.axes)}")
    lines += [
        f"{key}={_quoted(str(stream.attrs[attribute]))}"
        for attribute, key in (("label", "label"), ("units", "unit"))
        if attribute in stream.attrs
    ]
    type = "complex" if stream.dtype.kind == "c" else "float"
    lines += [f'data_format="native_{type}" esize={stream.dtype.itemsize}', 'in="stdin"']
    file.write("".join(f"\t{line}\n" for line in lines).encode() + b"\n" + END_OF_HEADER)
    write_little_endian(file, stream.blocks())
