"""Wavefield decomposition of shot gathers, in the f-k domain or by the modes of finite elements."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from wavetools.core.machine import require_memory
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.live import live_traces
from wavetools.jobs.blocks import map_in_order
from wavetools.redatuming.multicomponent import Sensors
from wavetools.redatuming.plane_waves import Splitting, split_on_grid
from wavetools.signal.edges import fast_size

Mapper = Callable[[np.ndarray], np.ndarray]
DIRECTIONS = ("down", "up")  # in the order of the splits' first axis
_DECAY = 1.5  # for f-k the records fade by e to this power, and are restored


class Splitter:
    """Splits each source's gather into the ``parts`` asked for, and notes what is wrong with the records."""

    def __init__(self, sensors: Sensors, parts: list[str], is_acoustic: bool, is_fk: bool) -> None:
        self._sensors = sensors
        self._directions = [DIRECTIONS.index(part) for part in parts]
        self._is_acoustic = is_acoustic
        self._length = sensors.spread.time.size
        self._size = fast_size(self._length * 5 // 4 + 16)
        self._omega = 2 * np.pi * np.fft.rfftfreq(self._size, sensors.spread.dt)
        self._decay = _DECAY / self._length if is_fk else 0.0  # in each sample
        self._fading = np.exp(-self._decay * np.arange(self._length)).astype(np.float32)
        self._amplitudes: list[list[float]] = []  # of each gather's pressure and velocity
        self._dead_counts: list[int] = []

    def _spectra(self, fields: dict[str, np.ndarray]) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The spectra with dead receivers interpolated, so that they spoil no neighbour; and their mask."""
        spectra = {
            kind: np.fft.rfft(traces * self._fading, self._size, norm="ortho")
            for kind, traces in fields.items()
        }
        is_dead = np.zeros(len(self._sensors.positions), bool)
        if self._is_acoustic:
            self._amplitudes.append([np.abs(fields[kind]).sum(dtype=float) for kind in "pz"])
        for kind, values in spectra.items():
            is_silent = ~live_traces(values)
            if 0 < is_silent.mean() < 0.6:
                spectra[kind] = _interpolated(values, is_silent, self._sensors)
                norms = np.linalg.norm(spectra[kind].astype(complex), axis=1)
                is_dead |= is_silent & (norms > 0.05 * np.median(norms))  # or else it lies on a node
        self._dead_counts.append(int(is_dead.sum()))
        return spectra, is_dead

    def _traces(self, waves: dict[str, np.ndarray], is_dead: np.ndarray) -> np.ndarray:
        names = self._sensors.wave_names()
        spectra = np.array([waves[name][way] for way in self._directions for name in names], np.complex64)
        traces = np.fft.irfft(spectra, norm="ortho")[..., : self._length] / self._fading
        traces[:, is_dead] = 0
        return traces.reshape(-1, self._length)

    def by_wavenumber(
        self, splitting: Splitting, slowness: float | None, threads: int | None
    ) -> Iterator[np.ndarray]:
        """Each source's waves, by plane-wave decomposition in the f-k domain."""
        omega = self._omega - 1j * self._decay / self._sensors.spread.dt

        def split(fields: dict[str, np.ndarray]) -> np.ndarray:
            spectra, is_dead = self._spectra(fields)
            to_grid, from_grid, steps = _gridding(self._sensors, slowness)
            gridded = {kind: to_grid(values) for kind, values in spectra.items()}
            waves = split_on_grid(splitting, gridded, steps, omega, slowness)
            at_receivers = {
                name: np.array([from_grid(wave) for wave in pair]) for name, pair in waves.items()
            }
            return self._traces(at_receivers, is_dead)

        yield from map_in_order(split, self._sensors.gathers(), threads)

    def by_modes(
        self, velocity: Mapper, density: Mapper, damping: float, is_flux: bool, threads: int | None
    ) -> Iterator[np.ndarray]:
        """Each source's waves, by finite-element modes.

        All the sources are held, since a frequency's modes may cost more than its waves.
        """
        from wavetools.redatuming.finite_elements import Modes

        sensors, omega = self._sensors, self._omega
        require_memory(
            24 * len(sensors.spread.table) * len(sensors.positions) * len(omega),
            "finite elements on these records",
            "give fewer shots",
        )
        modes = Modes(sensors.positions[:, :2], velocity, density, damping)
        spectra, dead_masks = zip(*map(self._spectra, sensors.gathers()), strict=True)
        pressure = np.array([gather["p"] for gather in spectra]).T
        vz = np.array([gather["z"] for gather in spectra]).T
        power = np.square(np.abs(pressure), dtype=float).sum(axis=(1, 2))
        waves = np.zeros((len(omega), 2, *pressure.shape[1:]), np.complex64)
        bins = np.flatnonzero((power > 1e-10 * power.max()) & (omega > 0))

        def split(number: np.intp) -> np.ndarray:
            return modes.split(pressure[number], vz[number], omega[number], is_flux)

        for number, pair in zip(bins, map_in_order(split, bins, threads, matrices=True), strict=True):
            waves[number] = pair
        for source, is_dead in enumerate(dead_masks):
            yield self._traces({"p": np.moveaxis(waves[..., source], 0, -1)}, is_dead)

    def warn_of_faults(self, impedance: float) -> None:
        """Warn of units that are not SI, and of dead receivers, in the gathers that have been split."""
        if self._amplitudes:
            pressure, scaled_vz = np.sum(self._amplitudes, axis=0) * [1, impedance]
            if max(pressure, scaled_vz) > 200 * min(pressure, scaled_vz):
                warn(
                    f"pressure is {pressure / max(scaled_vz, 1e-300):.2g} times the impedance times vz, "
                    "where waves give about 1; check that both, and the velocity and density, are in SI units"
                )
        if count := sum(self._dead_counts):
            warn(f"{count} records lack a live component, and their results are zero; check those receivers")


def _interpolated(spectra: np.ndarray, is_dead: np.ndarray, sensors: Sensors) -> np.ndarray:
    """The spectra with those of dead receivers found by cubic interpolation."""
    from scipy.interpolate import CloughTocher2DInterpolator, CubicSpline

    live, spectra = np.flatnonzero(~is_dead), spectra.copy()
    if sensors.is_areal:
        surface = CloughTocher2DInterpolator(sensors.positions[live, :2], spectra[live], 0)
        spectra[is_dead] = surface(sensors.positions[is_dead, :2])
    elif len(live) > 1:
        live = live[np.argsort(sensors.along[live])]
        knots = sensors.along[live]
        spectra[is_dead] = CubicSpline(knots, spectra[live])(sensors.along[is_dead].clip(knots[0], knots[-1]))
    return spectra


class _Gridding(NamedTuple):
    to_grid: Mapper
    from_grid: Mapper
    steps: tuple[float, float]  # in y and x


def _gridding(sensors: Sensors, slowness: float | None) -> _Gridding:
    """The maps between the receivers and a regular grid. An uneven line is resampled by splines."""
    if slowness is not None:
        return _Gridding(lambda values: values[None], lambda values: values[0], (1.0, 1.0))
    if sensors.grid is not None:
        (step_y, rows), (step_x, columns) = sensors.grid
        order = np.lexsort((columns, rows))
        shape = (rows.max() + 1, columns.max() + 1, -1)
        return _Gridding(
            lambda values: values[order].reshape(shape),
            lambda values: values[rows, columns],
            (step_y, step_x),
        )
    from scipy.interpolate import make_interp_spline

    order, along = np.argsort(sensors.along), sensors.along
    even = np.linspace(along.min(), along.max(), 2 * len(along) - 1)
    degree = 5 if len(along) > 8 else 2
    if np.diff(along[order]).min() < 1e-3:
        raise WavetoolsError("two receivers are at the same place along the line; keep one")
    return _Gridding(
        lambda values: make_interp_spline(along[order], values[order], degree)(even)[None],
        lambda values: make_interp_spline(even, values[0], degree)(along),
        (1.0, even[1] - even[0]),
    )
