"""Receiver components and source types, as weighted sums of pressure, velocities and their derivatives.

A source is the reciprocal of a receiver: pressure of pressure, a force of velocity, and a moment tensor of
strain rate.
"""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from wavetools.errors import WavetoolsError, require_among
from wavetools.geometry.model_grid import axis_names

SOURCES = ("pressure", "dipole", "force", "moment")
_CURLS = {"curlx": "yz", "curly": "zx", "curlz": "xy"}
_GEOGRAPHIC = {"E": ("x", 1.0), "N": ("y", 1.0), "Z": ("z", -1.0)}


class Term(NamedTuple):
    """One term of a component: pressure or a particle velocity, perhaps differentiated.

    ``quantity`` is ``p``, or the velocity's axis: ``x``, ``y`` or ``z``. ``along`` names the derivative's.
    """

    quantity: str
    along: str = ""
    weight: float = 1.0


class Probe(NamedTuple):
    """What a receiver measures, or its reciprocal source injects: a sum of terms."""

    terms: tuple[Term, ...]

    @property
    def stage(self) -> int:
        """The half of a staggered time step that updates its field: 0 for velocities, and 1 for pressure."""
        return int(self.terms[0].quantity == "p")


PRESSURE = Probe((Term("p"),))


def has_vectors(probes: Iterable[Probe]) -> bool:
    """Whether any is other than pressure, which only a velocity-stress equation can serve."""
    return any(probe != PRESSURE for probe in probes)


def label_of(probes: Sequence[Probe]) -> str:
    """What a plot calls the samples of these components."""
    if not has_vectors(probes):
        return "Pressure"
    if all(len(probe.terms) == 1 and not probe.stage for probe in probes):
        return "Particle velocity"
    return "Amplitude"


def components_in(ndim: int) -> dict[str, Probe]:
    """The components that can be recorded in 2D or in 3D, by name."""
    names = sorted(axis_names(ndim))
    known = {"p": PRESSURE} | {f"v{name}": Probe((Term(name),)) for name in names}
    known["div"] = Probe(tuple(Term(name, name) for name in names))
    curls = _CURLS if ndim == 3 else {"curl": "zx"}
    for curl, plane in curls.items():
        first, second = plane[0], plane[1]
        known[curl] = Probe((Term(second, first), Term(first, second, -1.0)))
    return known


def component(name: str, ndim: int) -> Probe:
    """A component by its name, or by a station's letter: E, N or Z."""
    if name in _GEOGRAPHIC:
        axis, sign = _GEOGRAPHIC[name]
        if axis in axis_names(ndim):
            return Probe((Term(axis, "", sign),))
    known = components_in(ndim)
    if name not in known:
        raise WavetoolsError(f"there is no component '{name}' in {ndim}D; choose among {', '.join(known)}")
    return known[name]


def moment_names(ndim: int) -> list[str]:
    """The names of a moment tensor's entries, in the order of ``wt-model --moment``."""
    names = sorted(axis_names(ndim))
    return [name * 2 for name in names] + ["".join(pair) for pair in itertools.combinations(names, 2)]


def source_probe(
    ndim: int, source: str | None, direction: str | Sequence[float] | None, moment: Sequence[float] | None
) -> Probe:
    """The source that these keywords of `model_shots` describe."""
    if not source:
        source = _usual_source(direction, moment)
    require_among("source", source, SOURCES)
    has_stray_direction = direction is not None and source in ("pressure", "moment")
    if has_stray_direction or (moment is not None) != (source == "moment"):
        raise WavetoolsError(
            "a force or a dipole takes --direction, and a moment tensor --moment; match them"
        )
    if source == "pressure":
        return PRESSURE
    if moment is not None:
        return _moment_tensor(moment, ndim)
    cosines = _direction_cosines("z" if direction is None else direction, ndim)
    if source == "dipole":
        return Probe(tuple(Term("p", axis, cosine) for axis, cosine in cosines.items()))
    return Probe(tuple(Term(axis, "", cosine) for axis, cosine in cosines.items()))


def _usual_source(direction: str | Sequence[float] | None, moment: Sequence[float] | None) -> str:
    if moment is not None:
        return "moment"
    return "pressure" if direction is None else "force"


def _moment_tensor(moment: Sequence[float], ndim: int) -> Probe:
    pairs = moment_names(ndim)
    if len(moment) != len(pairs) or not np.any(moment) or not np.isfinite(moment).all():
        raise WavetoolsError(f"the moment tensor does not suit {ndim}D; give {','.join(pairs)}, not all zero")
    terms = [
        Term(entry[0], entry[1], float(value))
        for pair, value in zip(pairs, moment, strict=True)
        for entry in {pair, pair[::-1]}  # the tensor is symmetric
    ]
    return Probe(tuple(sorted(term for term in terms if term.weight)))


def _direction_cosines(direction: str | Sequence[float], ndim: int) -> dict[str, float]:
    """The parts of the unit vector that are not zero, by axis."""
    names = sorted(axis_names(ndim))
    parts = [name == direction for name in names] if isinstance(direction, str) else direction
    vector = np.array(parts, float)
    length = np.linalg.norm(vector)
    if len(vector) != ndim or not 0 < length < np.inf:
        raise WavetoolsError(
            f"the direction does not suit {ndim}D; give one of {', '.join(names)}, or a part along each"
        )
    return {name: float(part / length) for name, part in zip(names, vector, strict=True) if part}
