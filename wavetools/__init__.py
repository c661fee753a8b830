"""Seismic modelling, imaging and processing. ``docs/python.md`` lists the public names.

Names load on first use, because every stage of every pipe pays for this import.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Axis": "axis",
    "Cube": "cube",
    "ModelBuilder": "waves.building",
    "Stream": "cube",
    "WavetoolsError": "errors",
    "WavetoolsWarning": "errors",
    "add_noise": "signal.noise",
    "angle_gathers": "imaging.angles",
    "kirchhoff": "imaging.kirchhoff",
    "kirchhoff_model": "imaging.kirchhoff",
    "kirchhoff_operator": "imaging.kirchhoff",
    "traveltimes": "waves.traveltimes",
    "born_operator": "waves.born",
    "compare": "signal.comparison",
    "concatenate": "arranging.joining",
    "convolve": "signal.filtering",
    "dot_test": "inverse.dot_test",
    "estimate_wavelet": "signal.wavelet_design",
    "evaluate": "arranging.arithmetic",
    "filter_traces": "signal.filtering",
    "fk_filter": "signal.fk",
    "gain": "signal.gain",
    "lay_out": "waves.layouts",
    "make_wavelet": "signal.wavelet_design",
    "migrate": "imaging.rtm",
    "missing_samples": "gaps",
    "model_shots": "waves.modelling",
    "model_snapshots": "waves.modelling",
    "mute": "signal.muting",
    "nmo": "signal.moveout",
    "pick_velocities": "signal.picking",
    "read": "formats",
    "read_stream": "formats",
    "read_velocity": "formats.velocity_table",
    "resample": "signal.resampling",
    "semblance": "signal.semblance",
    "set_headers": "arranging.labelling",
    "smooth": "signal.smoothing",
    "sort": "arranging.sorting",
    "spectrum": "signal.spectra",
    "stack": "signal.stacking",
    "time_variant_filter": "signal.time_variant",
    "to_geographic": "formats.stations.projection",
    "transpose": "arranging.transposing",
    "velocity_functions": "signal.velocity_functions",
    "window": "arranging.windowing",
    "write": "formats",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wavetools' has no attribute {name!r}")
    return getattr(import_module(f"wavetools.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
