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
from wavetools.errors import WavetoolsError

_NUMBERS = ("value", "at_least", "at_most")
_CUBES = (".h5", ".sgy", ".segy", ".su", ".rsf", ".npy")


@dataclass(frozen=True)
class Claim:
    """A statement that holds if ``value`` is within its bounds.

    ``not_reproduced`` is the evidence that the statement does not hold. The claim then stays in the
    table without failing the build, and fails it if it ever comes to hold, since the note would be wrong.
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
            raise WavetoolsError(f"the claim '{self.statement}' cannot fail; give at_least or at_most")

    @property
    def status(self) -> str:
        """``holds``, ``not reproduced`` or ``fails``."""
        low, high = (-math.inf if self.at_least is None else self.at_least), self.at_most
        holds = low <= self.value and (high is None or self.value <= high)
        if self.not_reproduced:
            return "fails" if holds or math.isnan(self.value) else "not reproduced"
        return "holds" if holds else "fails"

    @property
    def measured(self) -> str:
        return f"{self.value:.4g} {self.units}".strip()

    @property
    def threshold(self) -> str:
        bounds = [("at least", self.at_least), ("at most", self.at_most)]
        return ", ".join(f"{words} {bound:g}" for words, bound in bounds if bound is not None)

    def __str__(self) -> str:
        note = f" [marked as not reproduced: {self.not_reproduced}]" if self.not_reproduced else ""
        return f"{self.status}: {self.statement}: {self.measured} ({self.threshold}){note}"

    def record(self) -> dict[str, Any]:
        """The claim as JSON takes it, which is an infinite number only as text."""
        fields: dict[str, Any] = asdict(self) | {"status": self.status}
        for name in _NUMBERS:
            if fields[name] is not None:
                fields[name] = float(fields[name]) if math.isfinite(fields[name]) else str(fields[name])
        return fields

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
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
