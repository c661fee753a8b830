"""Set up the coherent methods: time reversal, signatures, Backus-Gilbert weights and subspace imaging."""

import numpy as np

from wavetools.location.earth import Earth, Grid
from wavetools.location.event_band import Passband
from wavetools.location.events import Findings
from wavetools.location.fitting import WaveformFitter
from wavetools.location.focusing import focus_events
from wavetools.location.greens import GivenGreens, GreensTable, ModelledGreens
from wavetools.location.methods import REVERSALS, SUBSPACES, Settings
from wavetools.location.network import Network
from wavetools.location.record_spectra import Spectra
from wavetools.location.reversal import TimeReversal
from wavetools.location.scatterers import ResponseMatrix, by_migration, by_subspace
from wavetools.location.signatures import SignatureImaging
from wavetools.location.subspace import Music, Steering
from wavetools.location.times import traveltime_tables


def locate_coherently(
    network: Network, earth: Earth, band: Passband, given: GivenGreens | None, settings: Settings
) -> Findings:
    """Find sources or scatterers by a method that needs the waveforms' phases."""
    method, threads = settings.method, settings.threads
    spectra = Spectra(network, earth, band, given.end if given else None)
    min_distance = spectra.wavelength / 2 if settings.min_distance is None else settings.min_distance
    mesh_spacing = settings.spacing if method in REVERSALS else None
    modelled = ModelledGreens(earth, spectra, settings.free_surface, mesh_spacing, threads)
    if settings.scattered or method in ("doa", "sat"):
        return _find_scatterers(network, earth, spectra, modelled, min_distance, settings)

    focuser: TimeReversal | SignatureImaging | Music
    greens: ModelledGreens | GreensTable = modelled
    if method in REVERSALS:
        mode = settings.mode or "both"
        focuser = TimeReversal(earth, spectra, modelled, method, settings.water_level, mode, min_distance)
    else:
        grid = given.grid if given else _search_grid(earth, spectra, settings.spacing)
        is_searched = grid.away_from(spectra.places, min_distance)
        if method == "music":
            focuser = Music(_steering(earth, spectra, grid, is_searched, threads))
        else:
            blocks = (
                given.blocks(spectra.positions, spectra.omega) if given else modelled.from_points(grid.points)
            )
            table = GreensTable(grid, blocks, spectra)
            condition = settings.condition or ("least-squares" if method == "signature" else "delta")
            focuser = SignatureImaging(spectra, table, condition, settings.water_level, is_searched, threads)
            greens = table if given else modelled
    fitter = WaveformFitter(
        earth, spectra, focuser.grid, greens, modelled, settings.source_duration(band.period)
    )
    return focus_events(network, spectra, focuser, fitter, settings)


def _find_scatterers(
    network: Network,
    earth: Earth,
    spectra: Spectra,
    modelled: ModelledGreens,
    min_distance: float,
    settings: Settings,
) -> Findings:
    method, threads = settings.method, settings.threads
    targets = settings.max_events or 1
    grid = _search_grid(earth, spectra, settings.spacing)
    is_searched = grid.away_from(spectra.places, min_distance)
    if method in SUBSPACES:
        steering = _steering(earth, spectra, grid, is_searched, threads)
        shots = ResponseMatrix(network, earth, spectra, threads)
        return by_subspace(shots, steering, method, targets, settings.least_score)
    shots = ResponseMatrix(network, earth, spectra, threads)
    is_searched &= grid.away_from(shots.places, min_distance)
    damping = settings.water_level if method == "backus-gilbert" else None
    return by_migration(shots, modelled, grid, damping, is_searched, targets, settings.least_score)


def _search_grid(earth: Earth, spectra: Spectra, spacing: float | None) -> Grid:
    nodes_per_wavelength = 5 if earth.ndim == 2 else 3
    return earth.grid(spacing, spectra.wavelength / nodes_per_wavelength, 40_000)


def _steering(
    earth: Earth, spectra: Spectra, grid: Grid, is_searched: np.ndarray, threads: int | None
) -> Steering:
    return Steering(
        spectra, traveltime_tables(earth, earth.velocity, spectra.places, threads), grid, is_searched, threads
    )
