"""The compiled propagator and trace kernels. ``docs/architecture.md`` explains their parts."""

import os
import sys
from pathlib import Path

from wavetools.errors import WavetoolsError

# Python started in the source folder finds this package there, but the extension where pip put it.
__path__ += [str(folder) for entry in sys.path if (folder := Path(entry, "wavetools", "kernels")).is_dir()]

from wavetools.kernels._native import (  # noqa: E402
    cross_spectra,
    from_ibm,
    instruction_sets,
    interpolate,
    joint_operator,
    kirchhoff,
    move_out,
    propagate,
    spread_hyperbolas,
    stack_onsets,
    state_size,
    sum_hyperbolas,
    warp_paths,
)

__all__ = [
    "cross_spectra",
    "from_ibm",
    "instruction_set",
    "instruction_sets",
    "interpolate",
    "joint_operator",
    "kirchhoff",
    "move_out",
    "propagate",
    "spread_hyperbolas",
    "stack_onsets",
    "state_size",
    "sum_hyperbolas",
    "warp_paths",
]


def instruction_set() -> str:
    """The fastest that this processor runs, unless ``WAVETOOLS_SIMD`` names another."""
    usable = instruction_sets()
    name = os.environ.get("WAVETOOLS_SIMD") or usable[-1]
    if name not in usable:
        raise WavetoolsError(f"WAVETOOLS_SIMD={name} cannot run here; choose among {', '.join(usable)}")
    return name
