"""Optional dependencies, imported when they are needed."""

import warnings
from importlib import import_module
from typing import Any

from wavetools.errors import WavetoolsError


def optional(module: str) -> Any:
    """Import a module of the extra ``stations``, or say how to install it."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return import_module(module)
    except ImportError:
        raise WavetoolsError(
            f"station records need {module.partition('.')[0]}; install it with pip install '.[stations]' "
            "in the wavetools folder, or use WAVETOOLS_EXTRAS=stations ./run"
        ) from None
