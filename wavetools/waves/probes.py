"""What a receiver measures. A source is the reciprocal of one: pressure of pressure, a force of velocity,
and a moment tensor of strain rate."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wavetools.errors import WavetoolsError, require_among
from wavetools.geometry.model_grid import axis_names

SOURCES = ("pressure", "dipole", "force", "moment")
_CURLS = {"curlx": "yz", "curly": "zx", "curlz": "xy"}
_GEOGRAPHIC = {"E": ("x", 1.0), "N": ("y", 1.0), "Z": ("z", -1.0)}


class Term(NamedTuple):
    """``p``, or the particle velocity along ``x``, ``y`` or ``z``; differentiated along an axis, if one
    is named."""

    quantity: str
    along: str = ""
    weight: float = 1.0


class Probe(NamedTuple):
    terms: tuple[Term, ...]

    @property
    def stage(self) -> int:
        """That of a staggered step in which its field changes."""
        return int(self.terms[0].quantity == "p")


PRESSURE = Probe((Term("p"),))


def components_in(ndim: int) -> dict[str, Probe]:
    names = sorted(axis_names(ndim))
    known = {"p": PRESSURE} | {f"v{name}": Probe((Term(name),)) for name in names}
    known["div"] = Probe(tuple(Term(name, name) for name in names))
    for curl, plane in (_CURLS if ndim == 3 else {"curl": "zx"}).items():
        first, second = plane[0], plane[1]
        known[curl] = Probe((Term(second, first), Term(first, second, -1.0)))
    return known


def component(name: str, ndim: int) -> Probe:
    """By its own name, or a station's letter."""
    if name in _GEOGRAPHIC and _GEOGRAPHIC[name][0] in axis_names(ndim):
        return Probe((Term(_GEOGRAPHIC[name][0], "", _GEOGRAPHIC[name][1]),))
    known = components_in(ndim)
    if name not in known:
        raise WavetoolsError(f"there is no component '{name}' in {ndim}D; choose among {', '.join(known)}")
    return known[name]


def moment_names(ndim: int) -> list[str]:
    """In the order of ``wt-model --moment``."""
    names = sorted(axis_names(ndim))
    return [name * 2 for name in names] + ["".join(pair) for pair in itertools.combinations(names, 2)]


def source_probe(
    ndim: int, source: str | None, direction: str | Sequence[float] | None, moment: Sequence[float] | None
) -> Probe:
    names = sorted(axis_names(ndim))
    source = source or ("moment" if moment is not None else "force" if direction is not None else "pressure")
    require_among("source", source, SOURCES)
    if (moment is not None) != (source == "moment") or (
        direction is not None and source in ("pressure", "moment")
    ):
        raise WavetoolsError(
            "a force or a dipole takes --direction, and a moment tensor --moment; match them"
        )
    if source == "pressure":
        return PRESSURE
    if moment is not None:
        pairs = moment_names(ndim)
        if len(moment) != len(pairs) or not np.any(moment) or not np.isfinite(moment).all():
            raise WavetoolsError(
                f"the moment tensor does not suit {ndim}D; give {','.join(pairs)}, not all zero"
            )
        terms = [
            Term(each[0], each[1], float(m))
            for pair, m in zip(pairs, moment, strict=True)
            for each in {pair, pair[::-1]}
        ]
        return Probe(tuple(sorted(term for term in terms if term.weight)))
    direction = "z" if direction is None else direction
    vector = np.array(
        [name == direction for name in names] if isinstance(direction, str) else direction, float
    )
    if len(vector) != ndim or not 0 < (length := np.linalg.norm(vector)) < np.inf:
        raise WavetoolsError(
            f"the direction does not suit {ndim}D; give one of {', '.join(names)}, or a part along each"
        )
    parts = [(name, float(part / length)) for name, part in zip(names, vector, strict=True) if part]
    return Probe(
        tuple(Term("p", name, part) if source == "dipole" else Term(name, "", part) for name, part in parts)
    )
