"""The values that an option may take. The programs' parsers and the public functions both check by these."""

import math
from collections.abc import Callable
from numbers import Real
from typing import NamedTuple

import numpy as np

from wavetools.core.units import LEAST_SPEED
from wavetools.errors import WavetoolsError


class Condition(NamedTuple):
    holds: Callable[[float], bool]
    fault: str  # follows the value in a message, as "<cause>; <what to do>"


class Domain(NamedTuple):
    """Conditions on a number, or on each of several. ``name`` is that of its parser in `cli.shared.types`."""

    name: str
    conditions: tuple[Condition, ...] = ()

    def fault(self, number: float) -> str | None:
        """What is wrong with a number, if anything."""
        return next((condition.fault for condition in self.conditions if not condition.holds(number)), None)

    def check(self, option: str, value: object) -> None:
        """Refuse the first bad number. Anything else, such as a cube in place of a number, is let through."""
        numbers = np.ravel(value).tolist() if isinstance(value, np.ndarray) else value
        numbers = numbers if isinstance(numbers, list | tuple) else [numbers]
        numbers = [float(number) for number in numbers if isinstance(number, Real)]
        for number in numbers:
            if fault := self.fault(number):
                raise WavetoolsError(f"{option} {number:g} {fault}")
        if self.name == "INTERVAL" and len(numbers) == 2 and numbers[0] > numbers[1]:
            raise WavetoolsError(f"{option} runs backwards; give its low end first")


_NUMBER = Condition(lambda number: not math.isnan(number), "is not a number; give one such as 12.5")
_POSITIVE = Condition(lambda number: number > 0, "is not positive; give a value above 0")
_NON_NEGATIVE = Condition(lambda number: number >= 0, "is negative; give 0 or more")
_SPEED = Condition(lambda number: number >= LEAST_SPEED, "is too low to be in m/s; give it in m/s")
_WHOLE = Condition(float.is_integer, "is not a whole number; round it")

NUMBER = Domain("NUMBER", (_NUMBER,))
POSITIVE = Domain("POSITIVE", (_NUMBER, _POSITIVE))
NON_NEGATIVE = Domain("NON_NEGATIVE", (_NUMBER, _NON_NEGATIVE))
SPEED = Domain("SPEED", (_NUMBER, _POSITIVE, _SPEED))
WHOLE = Domain("WHOLE", (_NUMBER, _NON_NEGATIVE, _WHOLE))
COUNT = Domain("COUNT", (_NUMBER, _POSITIVE, _WHOLE))
SIZE = Domain("SIZE", NON_NEGATIVE.conditions)  # in bytes

NUMBERS = Domain("NUMBERS", NUMBER.conditions)
COUNTS = Domain("COUNTS", COUNT.conditions)
RANGE = Domain("RANGE", NUMBER.conditions)
INTERVAL = Domain("INTERVAL", NUMBER.conditions)
BAND = Domain("BAND", NUMBER.conditions)  # `signal.bands` checks the corners, which needs the sampling
WORDS = Domain("WORDS")


def or_zero(domain: Domain) -> Domain:
    """The domain with 0 added, where in Python that asks for the default. Its parser stays the same."""

    def relaxed(condition: Condition) -> Condition:
        return Condition(lambda number: number == 0 or condition.holds(number), condition.fault)

    return Domain(domain.name, tuple(map(relaxed, domain.conditions)))
