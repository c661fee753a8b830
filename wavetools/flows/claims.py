"""Claims: numbers measured on a flow's output, each beside its threshold."""

import json
import math
import runpy
from collections.abc import Sequence
from dataclasses import KW_ONLY, asdict, dataclass
from pathlib import Path
from typing import Any, Self

from wavetools import formats
from wavetools.core.files import open_output
from wavetools.errors import VerbatimError, WavetoolsError

_NUMBERS = ("value", "at_least", "at_most")
_CUBES = (".h5", ".sgy", ".segy", ".su", ".rsf", ".npy")


@dataclass(frozen=True)
class Claim:
    """A statement about a flow's output, which holds if a measured number is within its bounds.

    Parameters
    ----------
    statement
        What is claimed, as a sentence.
    value
        The number that was measured. A NaN fails.
    at_least, at_most
        The bounds, which are included, in the units of ``value``. One or both must be given.
    units
        Those of ``value``, for the table.
    not_reproduced
        The evidence that the statement does not hold. The claim then stays in the table without failing the
        build, and fails it if it ever comes to hold, since the note would be wrong.

    Examples
    --------
    >>> from wavetools.flows import Claim
    >>> print(Claim("The reflector is at its depth", 805, at_least=790, at_most=810, units="m"))
    holds: The reflector is at its depth: 805 m (at least 790, at most 810)
    """

    statement: str
    value: float
    _: KW_ONLY
    at_least: float | None = None
    at_most: float | None = None
    units: str = ""
    not_reproduced: str = ""

    def __post_init__(self) -> None:
        if self.at_least is None and self.at_most is None:
            raise VerbatimError(f"the claim '{self.statement}' cannot fail; give at_least or at_most")

    @property
    def status(self) -> str:
        """The verdict: ``holds``, ``not reproduced`` or ``fails``."""
        low = -math.inf if self.at_least is None else self.at_least
        high = math.inf if self.at_most is None else self.at_most
        holds = low <= self.value <= high
        if self.not_reproduced:
            return "fails" if holds or math.isnan(self.value) else "not reproduced"
        return "holds" if holds else "fails"

    @property
    def measured(self) -> str:
        """The value and its units, as text."""
        return f"{self.value:.4g} {self.units}".strip()

    @property
    def threshold(self) -> str:
        """The bounds, as text."""
        bounds = [("at least", self.at_least), ("at most", self.at_most)]
        return ", ".join(f"{words} {bound:g}" for words, bound in bounds if bound is not None)

    def __str__(self) -> str:
        note = f" [marked as not reproduced: {self.not_reproduced}]" if self.not_reproduced else ""
        return f"{self.status}: {self.statement}: {self.measured} ({self.threshold}){note}"

    def record(self) -> dict[str, Any]:
        """Give the claim as plain values that JSON can hold.

        Returns
        -------
        dict
            Its fields and its ``status``. A number that is not finite is text.
        """
        fields: dict[str, Any] = asdict(self) | {"status": self.status}
        for name in _NUMBERS:
            if fields[name] is not None:
                fields[name] = float(fields[name]) if math.isfinite(fields[name]) else str(fields[name])
        return fields

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        """Make a claim again from its `record`.

        Parameters
        ----------
        record
            What `record` gave, or an entry of the JSON file that `Claims` writes.

        Returns
        -------
        Claim
            Its ``status`` is worked out anew.
        """
        fields = {name: value for name, value in record.items() if name != "status"}
        fields.update({name: float(fields[name]) for name in _NUMBERS if fields[name] is not None})
        return cls(**fields)


def check_claims(script: Path, inputs: Sequence[Path], report: Path) -> bool:
    """Print the claims that ``claims(*inputs)`` in the script yields. If none fails, write them as JSON.

    Inputs that are cubes arrive as `Cube`, and others, such as tables, as paths.
    """
    measure = runpy.run_path(str(script)).get("claims")
    if measure is None:
        raise WavetoolsError(f"{script} has no function claims; define it, yielding a Claim for each")
    claims = list(measure(*(formats.read(path) if path.suffix in _CUBES else path for path in inputs)))
    if not claims:
        raise WavetoolsError(f"{script} yields no claim; yield at least one")
    print("\n".join(f"  {claim}" for claim in claims), flush=True)
    if any(claim.status == "fails" for claim in claims):
        return False
    with open_output(report) as file:
        file.write(json.dumps([claim.record() for claim in claims], indent=1).encode() + b"\n")
    return True
