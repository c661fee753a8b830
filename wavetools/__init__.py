"""Seismic modelling, imaging and processing. ``docs/python.md`` lists the public names.

Names load on first use, because every stage of every pipe pays for this import.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Axis": "axis",
    "Cube": "cube",
    "Stream": "cube",
    "WavetoolsError": "errors",
    "WavetoolsWarning": "errors",
    "born_operator": "waves.born",
    "dot_test": "inverse.dot_test",
    "lay_out": "waves.layouts",
    "migrate": "imaging.rtm",
    "model_shots": "waves.modelling",
    "model_snapshots": "waves.modelling",
    "mute": "signal.muting",
    "read": "formats",
    "smooth": "signal.smoothing",
    "ModelBuilder": "waves.building",
    "read_stream": "formats",
    "write": "formats",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wavetools' has no attribute {name!r}")
    return getattr(import_module(f"wavetools.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
