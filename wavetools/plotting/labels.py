"""The words on a figure."""

from collections.abc import Mapping
from typing import Any

from wavetools.axis import Axis
from wavetools.core.headers import LENGTHS

_WORDS = {
    "t": "Time",
    "z": "Depth",
    "x": "Distance",
    "f": "Frequency",
    "hx": "Half-offset x",
    "hy": "Half-offset y",
    "hz": "Half-offset z",
    "lag": "Lag",
    "angle": "Angle",
    "k": "Wavenumber",
    "kx": "Wavenumber x",
    "ky": "Wavenumber y",
    "p": "Slowness",
    "px": "Slowness x",
    "py": "Slowness y",
    "offset_y": "Offset y",
    "distance": "Distance",
    "azimuth": "Azimuth",
    "day": "Time",
    "epoch": "Epoch",
    "window": "Window",
    "location": "Location",
    "velocity": "Velocity",
    "trace": "Trace",
    "offset": "Offset",
    "gx": "Receiver x",
    "gy": "Receiver y",
    "gz": "Receiver depth",
    "sx": "Source x",
    "sy": "Source y",
    "sz": "Source depth",
    "cdp": "CDP",
    "cdpx": "CDP x",
    "cdpy": "CDP y",
    "iline": "Inline",
    "xline": "Crossline",
    "fldr": "Record",
    "tracf": "Channel",
    "station": "Station",
    "source_station": "Source station",
    "component": "Component",
    "source_component": "Source component",
}


def header_units(name: str) -> str:
    if name in (*LENGTHS, "distance"):
        return "m"
    return "s" if name == "start" else ""


def _with_units(words: str, units: str) -> str:
    return f"{words} ({units})" if units else words


def axis_label(axis: Axis, given: Mapping[str, str], in_3d: bool = False) -> str:
    """An axis's label, such as ``Depth (m)``. One that is given is the whole of it, units and all."""
    if axis.name in given:
        return given[axis.name]
    return _with_units("x" if in_3d and axis.name == "x" else _WORDS.get(axis.name, axis.name), axis.units)


def value_label(attrs: Mapping[str, Any], is_complex: bool = False, otherwise: str = "") -> str:
    """The values' label, such as ``Velocity (m/s)``, from a cube's ``label`` and ``units``."""
    words, units = str(attrs.get("label", otherwise)), str(attrs.get("units", ""))
    if is_complex:
        words = f"|{words}|" if words else "Magnitude"
    return _with_units(words, units) if words else units


def describe(name: str, value: Any, units: str) -> str:
    """Where a panel or a curve comes from, as in ``t = 0.5 s``, ``Inline 120`` or ``Station A1``."""
    if isinstance(value, str):
        return f"{_WORDS.get(name, name)} {value}"
    digits = 8 if abs(value) >= 1e5 else 6
    number = f"{float(value):.{digits}g}"
    if name in _WORDS and not units and len(name) > 1:
        return f"{_WORDS[name]} {number}"
    return f"{name} = {number} {units}".strip()


def letter(number: int) -> str:
    """A panel's letter in a caption: ``a`` to ``z``, then ``aa``."""
    return (letter(number // 26 - 1) if number >= 26 else "") + chr(ord("a") + number % 26)
