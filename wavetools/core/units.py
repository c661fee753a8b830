"""The units that files come in, and their SI equivalents."""

import re
from typing import NamedTuple

from wavetools.errors import WavetoolsError

FOOT = 0.3048
LEAST_SPEED = 20.0  # in m/s; a lower velocity is taken to be in km/s by mistake


class Unit(NamedTuple):
    factor: float  # multiply by this to get SI
    si: str
    quantity: str


_FACTORS = {
    ("m/s", "Velocity"): {"m/s": 1, "km/s": 1e3, "m/ms": 1e3, "ft/s": FOOT, "kft/s": 1e3 * FOOT},
    ("kg/m3", "Density"): {"kg/m3": 1, "g/cm3": 1e3, "g/cc": 1e3},
    ("s/m", "Slowness"): {"s/m": 1, "s/km": 1e-3, "ms/m": 1e-3, "us/m": 1e-6, "us/ft": 1e-6 / FOOT},
    ("m", "Length"): {"m": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": FOOT, "kft": 1e3 * FOOT},
    ("s", "Time"): {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    ("Hz", "Frequency"): {"hz": 1, "khz": 1e3},
    ("Pa", "Pressure"): {"pa": 1, "kpa": 1e3, "gpa": 1e9, "bar": 1e5},
    ("m/s2", "Acceleration"): {"m/s2": 1, "cm/s2": 1e-2, "gal": 1e-2},
}
_UNITS = {name: Unit(factor, *kind) for kind, names in _FACTORS.items() for name, factor in names.items()}
_SPELLINGS = {r"kilo": "k", r"milli": "m", r"micro|μ": "u", r"met(?:er|re)s?": "m", r"sec(?:ond)?s?": "s"}
_SPELLINGS |= {r"feet|foot": "ft", r"[\s^*]": "", r"(?<=[mt])a\.?m?\.?s\.?l\.?$": ""}


def find_unit(text: str) -> Unit | None:
    """The unit of this name, however it is spelled."""
    import unicodedata

    name = unicodedata.normalize("NFKC", text).lower()
    for pattern, short in _SPELLINGS.items():
        name = re.sub(pattern, short, name)
    return _UNITS.get(name)


def require_unit(text: str, si: str | None = None) -> Unit:
    """The unit of this name, which must be known and, if ``si`` is given, convertible to that."""
    unit = find_unit(text)
    if unit is None or si not in (None, unit.si):
        choices = ", ".join(name for name, known in _UNITS.items() if si in (None, known.si))
        raise WavetoolsError(f"cannot convert {text} to {si or 'SI units'}; choose among {choices}")
    return unit
