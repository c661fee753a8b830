"""Seismic modelling, imaging and processing. ``docs/python.md`` lists the public names.

Names load on first use, because every stage of every pipe pays for this import.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Axis": "axis",
    "BodyWaves": "interferometry.illumination",
    "Cube": "cube",
    "ModelBuilder": "waves.building",
    "StationaryPairs": "interferometry.stationary",
    "Stream": "cube",
    "WavetoolsError": "errors",
    "WavetoolsWarning": "errors",
    "add_noise": "signal.noise",
    "angle_gathers": "imaging.angles",
    "apply_pef": "multiples.patterns",
    "apply_shifts": "warping.applying",
    "array_layout": "interferometry.arrays",
    "array_response": "interferometry.arrays",
    "blind_deconvolution": "redatuming.blind",
    "born_operator": "waves.born",
    "compare": "signal.comparison",
    "concatenate": "arranging.joining",
    "convolution_operator": "redatuming.responses",
    "convolve": "signal.filtering",
    "convolve_gathers": "redatuming.responses",
    "correlate": "interferometry.correlation",
    "correlate_offsets": "interferometry.offsets",
    "decompose": "redatuming.decomposition",
    "deconvolve": "signal.deconvolution",
    "deconvolve_gathers": "redatuming.mdd",
    "diagnose": "interferometry.illumination",
    "dips": "warping.dips",
    "dispersion": "interferometry.dispersion",
    "dot_test": "inverse.dot_test",
    "equal_angle_layout": "location.design",
    "estimate_pef": "multiples.patterns",
    "estimate_wavelet": "signal.wavelet_design",
    "evaluate": "arranging.arithmetic",
    "fault_slip": "warping.faults",
    "filter_traces": "signal.filtering",
    "find_azimuths": "interferometry.orientation",
    "fk_filter": "signal.fk",
    "flatten": "warping.flattening",
    "gain": "signal.gain",
    "inverse_radon": "multiples.radon",
    "inverse_spectrum": "signal.inverse_spectra",
    "kirchhoff": "imaging.kirchhoff",
    "kirchhoff_model": "imaging.kirchhoff",
    "kirchhoff_operator": "imaging.kirchhoff",
    "krige": "tomography.kriging",
    "lay_out": "waves.layouts",
    "locate": "location.locating",
    "make_wavelet": "signal.wavelet_design",
    "marchenko": "redatuming.marchenko",
    "migrate": "imaging.rtm",
    "migrate_events": "imaging.passive_events",
    "missing_samples": "gaps",
    "model_shots": "waves.modelling",
    "model_snapshots": "waves.modelling",
    "mute": "signal.muting",
    "nmo": "signal.moveout",
    "passive_records": "interferometry.passive",
    "pick_arrivals": "signal.arrivals",
    "pick_horizons": "warping.horizons",
    "pick_sea_floor": "multiples.water_layer",
    "pick_velocities": "signal.picking",
    "predict_multiples": "multiples.prediction",
    "radon": "multiples.radon",
    "radon_operator": "multiples.radon",
    "read": "formats",
    "read_profile": "formats.profile_table",
    "read_stream": "formats",
    "read_velocity": "formats.velocity_table",
    "remove_arrival": "multiples.known_noise",
    "remove_direct_events": "redatuming.direct_events",
    "remove_hum": "multiples.known_noise",
    "remove_water_multiples": "multiples.water_layer",
    "resample": "signal.resampling",
    "rotate": "interferometry.rotation",
    "semblance": "signal.semblance",
    "separate": "multiples.separation",
    "set_headers": "arranging.labelling",
    "smooth": "signal.smoothing",
    "sort": "arranging.sorting",
    "spectrum": "signal.spectra",
    "stack": "signal.stacking",
    "subtract": "multiples.subtraction",
    "surface_velocities": "redatuming.surface_velocities",
    "surface_wave_map": "tomography.surface_waves",
    "synthetic_aperture": "interferometry.aperture",
    "time_variant_filter": "signal.time_variant",
    "to_geographic": "formats.stations.projection",
    "transpose": "arranging.transposing",
    "traveltimes": "waves.traveltimes",
    "velocity_changes": "interferometry.monitoring",
    "velocity_functions": "signal.velocity_functions",
    "warp": "warping.dynamic",
    "window": "arranging.windowing",
    "write": "formats",
    "write_catalog": "formats.event_tables",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wavetools' has no attribute {name!r}")
    return getattr(import_module(f"wavetools.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
