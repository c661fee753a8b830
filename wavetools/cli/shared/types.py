"""Option types: numbers, lists, ranges, intervals and sizes, spelled alike in every program."""

import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np

from wavetools.core import domains
from wavetools.core.machine import require_memory
from wavetools.errors import WavetoolsError


class Parsed(click.ParamType):
    """An option type made from a function, which refuses with ``ValueError("cause; remedy")``."""

    def __init__(self, name: str, parse: Callable[[str], Any]) -> None:
        self.name, self._parse = name, parse

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return self.name

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        name = max(param.opts, key=len) if param else "the value"
        return self.parse(name, value) if isinstance(value, str) else value

    def parse(self, option: str, value: str) -> Any:
        try:
            return self._parse(value.strip().replace("\N{MINUS SIGN}", "-"))
        except WavetoolsError:
            raise
        except ValueError as error:
            cause, _, remedy = str(error).partition("; ")
            raise WavetoolsError(f"{option} {value}: {cause}; {remedy or 'give ' + self.name}") from None


def is_numeric(text: str) -> bool:
    """Whether it is numbers with commas and colons, and not a file's name."""
    return bool(re.fullmatch(r"[-+.,:\deE\s\N{MINUS SIGN}]+", text)) and not Path(text).is_file()


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"'{text}' is not a number; give one such as 12.5, without units")
    return value


def _within(domain: domains.Domain, text: str) -> float:
    if fault := domain.fault(value := number(text)):
        raise ValueError(f"{text} {fault}")
    return value


positive = partial(_within, domains.POSITIVE)
speed = partial(_within, domains.SPEED)
non_negative = partial(_within, domains.NON_NEGATIVE)


def whole(text: str) -> int:
    value = _within(domains.WHOLE, text)
    return int(text) if text.isdecimal() else int(value)


def count(text: str) -> int:
    _within(domains.COUNT, text)
    return whole(text)


def listed(parse: Callable[[str], Any]) -> Callable[[str], tuple[Any, ...]]:
    """A parser for values separated by commas."""
    return lambda text: tuple(parse(part.strip()) for part in text.split(","))


def interval(text: str) -> tuple[float, float]:
    if text.count(":") != 1:
        raise ValueError("that is not an interval; give low:high")
    low, high = map(number, text.split(":"))
    if low > high:
        raise ValueError("the interval runs backwards; give low:high")
    return low, high


def pair(text: str) -> tuple[float, float]:
    if text.count(":") != 1:
        raise ValueError(f"'{text}' is not two numbers joined by a colon")
    first, second = map(number, text.split(":"))
    return first, second


def _one_range(text: str) -> np.ndarray:
    parts = [number(part) for part in text.split(":")]
    if len(parts) == 1:
        return np.array(parts)
    if len(parts) != 3:
        raise ValueError("that is not a range; give first:last:step, or numbers separated by commas")
    first, last, step = parts
    if first == last:
        return np.array([first])
    if step == 0 or (last - first) / step < 0:
        raise ValueError(f"a step of {step:g} never leads from {first:g} to {last:g}; give first:last:step")
    steps = (last - first) / step
    require_memory(16 * steps, f"the range {text}", "use a larger step")
    return first + step * np.arange(math.floor(steps + 1e-6) + 1)


def ranges(text: str) -> np.ndarray:
    """``first:last:step`` with both ends included, single numbers, or several of either with commas."""
    return np.concatenate(listed(_one_range)(text))


def open_ended(text: str) -> tuple[float | None, ...]:
    """Numbers between colons, of which any may be left out."""
    return tuple(number(part) if part.strip() else None for part in text.split(":"))


def band(text: str) -> tuple[float | None, ...]:
    corners = open_ended(text if ":" in text else text.replace(",", ":"))  # SU separates corners by commas
    if len(corners) not in (2, 4):
        raise ValueError("that is not a band; give low:high, or four corners with the fades")
    return corners


def choice(text: str) -> slice | np.ndarray:
    """``low:high`` or ``first:last:step``, whose ends may be open; or numbers and ranges with commas."""
    if "," in text or ":" not in text:
        return ranges(text)
    ends = open_ended(text)
    if len(ends) > 3:
        raise ValueError("that has too many colons; give low:high or first:last:step")
    if len(ends) == 2 and None not in ends:
        interval(text)
    return slice(*ends)


def assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (equals and name.strip()):
        raise ValueError("that has no name before an equals sign")
    return name.strip(), value.strip()


def byte_count(text: str) -> int:
    match = re.fullmatch(r"(.*?)\s*([kmgt])(i?)b?", text.lower())
    if not match:
        raise ValueError("that size has no unit; give one such as 500M or 2G")
    return int(positive(match[1]) * (1024 if match[3] else 1000) ** ("kmgt".index(match[2]) + 1))


def word_or(words: tuple[str, ...], name: str, parse: Callable[[str], Any]) -> Parsed:
    return Parsed("|".join([*words, name]), lambda text: text if text in words else parse(text))


NUMBER = Parsed("NUMBER", number)
POSITIVE = Parsed("NUMBER", positive)
SPEED = Parsed("NUMBER", speed)
NON_NEGATIVE = Parsed("NUMBER", non_negative)
WHOLE = Parsed("N", whole)
COUNT = Parsed("N", count)
NUMBERS = Parsed("A[,B,...]", listed(number))
COUNTS = Parsed("N[,N,...]", listed(count))
WORDS = Parsed("NAME[,NAME,...]", listed(str))
INTERVAL = Parsed("LOW:HIGH", interval)
RANGE = Parsed("RANGE", ranges)
SIZE = Parsed("SIZE", byte_count)
BAND = Parsed("LOW:HIGH", band)
SELECTION = Parsed("NAME=VALUES", assignment)
