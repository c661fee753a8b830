"""The discrete wavenumber method: exact records of flat layers, as a sum of plane waves (Bouchon, 1981).

The sum repeats the source at a distance that no wave crosses within the record. A complex frequency damps
what would wrap round in time, and keeps the poles of surface waves off the path.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from wavetools.axis import Axis, describe_place
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, block_rows
from wavetools.errors import WavetoolsError
from wavetools.geometry.gathers import group_traces
from wavetools.jobs.tasks import share_tasks
from wavetools.jobs.threads import Progress, Task
from wavetools.signal.resampling import resample
from wavetools.signal.tapers import cosine_taper
from wavetools.signal.wavelets import Wavelet
from wavetools.waves.acquisition import Acquisition
from wavetools.waves.fd.experiment import Experiment
from wavetools.waves.layered.reflectivity import PlaneWaves, Rock, Side, at_source, at_surface
from wavetools.waves.medium import Medium
from wavetools.waves.probes import PRESSURE, Probe

_PERIOD = 1.6  # of the Fourier transform, over the record's length
_WRAPPED = 1e-3  # what the damping leaves of a wave after that period
_CELLS = 6000  # of frequency and wavenumber at a time, which stay in the cache
_DOWN, _UP = 1, -1  # the ways from a source
_ODD = ("x", "curl")  # what changes sign with x about a symmetric source


class Stack(NamedTuple):
    """Flat layers from the top down, and the depth of their free surface if they have one."""

    rocks: list[Rock]
    interfaces: np.ndarray  # halfway between the nodes, as finite differences have them
    surface: float | None


def layers_of(medium: Medium, free_surface: bool) -> Stack:
    """The layers of an isotropic medium that changes only with depth."""
    if medium.is_anisotropic:
        raise WavetoolsError("the layered method is isotropic; leave out --epsilon and --delta")
    axes = medium.velocity.axes
    columns = []
    for values in (medium.velocity.data, *map(medium.get, Rock._fields[1:])):
        columns.append(values[(0,) * (values.ndim - 1)])
        differs = ~np.isclose(values, columns[-1], 1e-5, 0)
        if differs.any():
            place = describe_place(axes, np.unravel_index(differs.argmax(), differs.shape))
            raise WavetoolsError(
                f"the model changes sideways at {place}; give flat layers, or use finite differences"
            )
    table = np.column_stack(columns).astype(float)
    z = axes[-1].values
    tops = np.flatnonzero((table[1:] != table[:-1]).any(axis=1)) + 1
    rocks = [Rock(*row) for row in table[[0, *tops]].tolist()]
    return Stack(rocks, (z[tops] + z[tops - 1]) / 2, z[0] if free_surface else None)


def _component_name(probe: Probe) -> tuple[str, float]:
    """A receiver's component as ``p``, an axis, ``div``, or ``curl`` and its axis; and its sign."""
    first = probe.terms[0]
    if len(probe.terms) == 1:
        return first.quantity, first.weight
    if first.quantity == first.along:
        return "div", 1.0
    (normal,) = {*"xyz"} - {first.quantity, first.along}
    return f"curl{normal}", 1.0


def _check_source(source: Probe, ndim: int) -> None:
    weights = {term.quantity + term.along: term.weight for term in source.terms}
    is_dipole = source.stage and source != PRESSURE
    is_axisymmetric = weights.keys() <= {"p", "z", "xx", "yy", "zz"} and weights.get("xx") == weights.get(
        "yy"
    )
    if is_dipole or (ndim == 3 and not is_axisymmetric):
        raise WavetoolsError(
            "the layered method takes no dipole, and in 3D only sources that are symmetric about the "
            "vertical; give a force, or use finite differences"
        )


def _in_ray_plane(acquisition: Acquisition) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each trace's offset, its component as `PlaneWaves.measure` names it, and the factor from that to it.

    In 3D the horizontal components are projections of the radial velocity, or of the curl about the ray's
    plane.
    """
    horizontal = (acquisition.receivers - acquisition.sources)[:, :-1]
    if horizontal.shape[1] == 1:
        offsets = horizontal[:, 0]
        north, east = 0.0, 1.0
    else:
        offsets = np.hypot(*horizontal.T)
        north, east = (horizontal / np.maximum(offsets, 1e-9)[:, None]).T
    projections = {
        "x": ("x", east),
        "y": ("x", north),
        "curly": ("curl", east),
        "curlx": ("curl", -north),
        "curlz": ("curl", 0.0),
    }
    names = np.empty(len(offsets), "U4")
    factors = np.empty(len(offsets), np.float32)
    for number, probe in enumerate(acquisition.probes):
        name, sign = _component_name(probe)
        name, factor = projections.get(name, (name, 1.0))
        has_component = acquisition.kinds == number
        names[has_component] = name
        factors[has_component] = sign * np.broadcast_to(factor, len(offsets))[has_component]
    return offsets, names, factors


def layered_traces(
    experiment: Experiment,
    acquisition: Acquisition,
    source: Probe,
    wavelet: Wavelet,
    time: Axis,
    part: str | None,
    progress: Progress | None,
) -> Iterator[np.ndarray]:
    """The blocks of the acquisition's traces, by the reflectivity method and a discrete wavenumber sum.

    Traces that differ only by a shift sideways are worked out once. ``part`` is ``up``, ``down`` or None.
    """
    stack = layers_of(experiment.medium, experiment.scheme.free_surface)
    ndim = acquisition.sources.shape[1]
    _check_source(source, ndim)
    offsets, names, factors = _in_ray_plane(acquisition)
    keys = (acquisition.sources[:, -1], acquisition.receivers[:, -1], names, offsets.round(6))
    twins = group_traces(keys, by_value=True)
    firsts = np.array([rows[0] for rows in twins])
    which = np.empty(len(offsets), int)  # each trace's number among the distinct ones
    which[np.concatenate(twins)] = np.repeat(np.arange(len(twins)), [len(rows) for rows in twins])
    summation = _Summation(stack, ndim, source, wavelet, time, part, experiment.medium.q_freq)
    require_memory(
        16 * len(firsts) * summation.size, f"{len(firsts)} distinct traces", "model fewer at a time"
    )

    def blocks() -> Iterator[np.ndarray]:
        sources, depths, kinds, distances = (key[firsts] for key in keys)
        distinct = summation.traces(sources, depths, kinds, distances, experiment.threads, progress)
        for rows in block_rows(len(which), 4 * time.size):
            yield distinct[which[rows]] * factors[rows, None]

    return blocks()


class _Summation:
    """The sums over complex frequencies and discrete wavenumbers, for one source type and one time axis."""

    def __init__(
        self,
        stack: Stack,
        ndim: int,
        source: Probe,
        wavelet: Wavelet,
        time: Axis,
        part: str | None,
        q_freq: float | None,
    ) -> None:
        self.stack = stack
        self.ndim = ndim
        self.source = source
        self.time = time
        self.part = part
        self.reference = 2 * np.pi * (q_freq or wavelet.dominant)
        self.is_elastic = any(rock.vs for rock in stack.rocks)
        band = min(1.1 * wavelet.highest(2e-5), 0.5 / wavelet.dt)
        self.dt = time.step / math.ceil(2 * band * time.step)
        self.lead = math.ceil(max(-wavelet.start + 4 / band, 0) / time.step) * time.step
        self.span = self.lead + time.end + (32 * time.step if self.dt < time.step else 4 / band)
        self.size = fft.next_fast_len(math.ceil(_PERIOD * self.span / self.dt), real=True)
        self.damping = -math.log(_WRAPPED) / (self.size * self.dt)
        frequencies = fft.rfftfreq(self.size, self.dt)
        self.omega = 2 * np.pi * frequencies[frequencies < band] - 1j * self.damping
        delays = self.lead + wavelet.start + wavelet.dt * np.arange(len(wavelet.samples))
        in_record = delays <= self.span
        delays, samples = delays[in_record], wavelet.samples[in_record]
        self.spectrum = np.array([np.exp(-1j * omega * delays) @ samples for omega in self.omega])
        self.spectrum *= wavelet.dt / self.dt * cosine_taper(10 * (1 - self.omega.real / (2 * np.pi * band)))

    def traces(
        self,
        source_depths: np.ndarray,
        depths: np.ndarray,
        names: np.ndarray,
        offsets: np.ndarray,
        threads: int,
        progress: Progress | None,
    ) -> np.ndarray:
        """The traces ``(trace, t)``. Each has a source and a receiver depth, a component and an offset."""
        self._choose_wavenumbers(offsets, depths - source_depths)
        distinct, self.columns = np.unique(offsets, return_inverse=True)
        require_memory(
            32 * len(self.k) * len(distinct), f"a sum over {len(self.k)} wavenumbers", "use fewer offsets"
        )
        self.kernels = self._kernels(distinct)
        chunks = list(block_rows(len(self.omega), (1 << 20) * len(self.k) // _CELLS))
        jobs = [(rows, chunk) for rows in group_traces([source_depths]) for chunk in chunks]

        def work(job: tuple[np.ndarray, slice], _: Task) -> np.ndarray:
            rows, chunk = job
            return self._spectra(
                self.omega[chunk], source_depths[rows[0]], depths[rows], names[rows], self.columns[rows]
            )

        from threadpoolctl import threadpool_limits

        spectra = np.empty((len(offsets), len(self.omega)), np.complex64)
        with threadpool_limits(1, "blas"):
            results = share_tasks(work, jobs, len(jobs), threads, threads, progress)
            for (rows, chunk), values in zip(jobs, results, strict=True):
                spectra[rows, chunk] = values * self.spectrum[chunk]
        times = Axis.regular("t", round(self.span / self.dt), self.dt, -self.lead)
        undamping = np.exp(self.damping * (times.values + self.lead))
        data = fft.irfft(spectra, self.size)[:, : times.size] * undamping
        cube = Cube(data, [Axis.regular("trace", len(data)), times])
        return resample(cube, like=Cube(np.zeros(self.time.size), [self.time]), threads=threads).data

    def _choose_wavenumbers(self, offsets: np.ndarray, heights: np.ndarray) -> None:
        """Set the wavenumbers' spacing, their end and their taper, for receivers this far from the source."""
        slowest = min(rock.vs or rock.vp for rock in self.stack.rocks)
        fastest = max(rock.vp * (1 + 3 / rock.q) for rock in self.stack.rocks)
        self.dk = 2 * np.pi / (np.abs(offsets).max() + fastest * self.span)
        self.slowness = (1.3 if self.is_elastic else 1.1) / slowest  # surface waves are slower still
        # The sum fades out beyond the waves. That blurs the source, so it goes further for a near receiver.
        shortest_wavelength = 2 * np.pi * slowest / self.omega[-1].real
        distances = np.hypot(offsets, heights)
        nearest = distances[distances > 0].min(initial=np.inf)
        self.taper_width = 24 / max(nearest, shortest_wavelength / 2) + 24 * self.dk
        self.k = self.dk * np.arange(int(self._highest_wavenumber(self.omega[-1]) / self.dk) + 1)

    def _highest_wavenumber(self, omega: np.ndarray) -> np.ndarray:
        return omega.real * self.slowness + self.taper_width

    def _kernels(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The kernels ``(wavenumber, offset)`` of the Fourier transform, or in 3D of the Hankel transform.

        The first is for what is even in x and the second, over i, for what is odd.
        """
        phase = np.outer(self.k, offsets)
        if self.ndim == 2:
            weights = np.where(self.k == 0, 0.5, 1)[:, None] * self.dk / np.pi
            return np.cos(phase) * weights, np.sin(phase) * weights
        weights = np.maximum(self.k, self.dk / 12)[:, None] * self.dk / (2 * np.pi)  # with Euler's end term
        return special.j0(phase) * weights, special.j1(phase) * weights

    def _spectra(
        self,
        omega: np.ndarray,
        source_depth: float,
        depths: np.ndarray,
        names: np.ndarray,
        columns: np.ndarray,
    ) -> np.ndarray:
        """The Green's functions ``(trace, frequency)`` of one source depth. ``columns`` pick the offsets."""
        omega = omega[:, None]
        k = self.k[: int(self._highest_wavenumber(omega[-1, 0]) / self.dk) + 1]
        taper = cosine_taper((self._highest_wavenumber(omega) - k) / self.taper_width)
        result = np.zeros((len(depths), len(omega)), complex)
        for mirrored, rows, waves, down, up in self._waves_at_receivers(omega, k, source_depth, depths):
            if self.part == "up":
                down = np.zeros_like(down)
            elif self.part == "down":
                up = np.zeros_like(up)
            for same in group_traces([names[rows]]):
                members = rows[same]
                name = str(names[members[0]])
                values = waves.measure(name, down, up, self.ndim) * taper
                is_odd = (name in _ODD) != mirrored
                even_kernel, odd_kernel = self.kernels
                kernel = (odd_kernel if is_odd else even_kernel)[: len(k), columns[members]]
                summed = (values.real @ kernel + 1j * (values.imag @ kernel)).T
                result[members] += 1j * summed if is_odd else summed
        return result

    def _waves_at_receivers(
        self, omega: np.ndarray, k: np.ndarray, source_depth: float, depths: np.ndarray
    ) -> Iterator[tuple[bool, np.ndarray, PlaneWaves, np.ndarray, np.ndarray]]:
        """The down- and upgoing amplitudes at each receiver depth, for each of the source's two parts.

        It yields whether the part is the one that changes sign with x, the rows of ``depths``, the plane
        waves of their layer, and the two amplitudes.
        """
        _, interfaces, surface = self.stack
        is_on_surface = surface is not None and source_depth <= surface + 1e-3
        if is_on_surface:
            source_depth = min(source_depth, depths.min())
        source_layer = int(np.searchsorted(interfaces, source_depth, "right"))
        # The depths at which a wave from the source enters each layer.
        entries = {_DOWN: np.array([source_depth, *interfaces[source_layer:]])}
        if not is_on_surface:
            entries[_UP] = np.array([source_depth, *interfaces[:source_layer][::-1]])
        ways = np.where(depths >= source_depth, _DOWN, _UP)
        layers = np.abs(np.searchsorted(interfaces, depths, "right") - source_layer)  # from the source's
        sides = {
            way: self._side(omega, k, source_layer, way, edges, layers[ways == way].max(initial=0) + 1)
            for way, edges in entries.items()
        }
        below = sides[_DOWN]
        source_waves = below.layers[0][0]
        for mirrored in (False, True):
            jumps = source_waves.jumps(self.source, self.ndim, mirrored)
            if jumps is None:
                continue
            starts = [at_surface(below, jumps)] if is_on_surface else at_source(below, sides[_UP], jumps)
            for way, odd in zip(sides, starts, strict=True):
                here = np.flatnonzero(ways == way)
                if not len(here):
                    continue
                levels = [here[rows] for rows in group_traces([way * depths[here]], by_value=True)]
                firsts = [rows[0] for rows in levels]
                wanted = [(layers[row], abs(depths[row] - entries[way][layers[row]])) for row in firsts]
                amplitudes = sides[way].amplitudes(odd, wanted)
                for rows, (waves, outgoing, returning) in zip(levels, amplitudes, strict=True):
                    down, up = (outgoing, returning) if way == _DOWN else (returning, outgoing)
                    yield mirrored, rows, waves, down, up

    def _side(
        self, omega: np.ndarray, k: np.ndarray, source_layer: int, way: int, entries: np.ndarray, kept: int
    ) -> Side:
        """The layers below or above the source, entered at these depths. The nearest ``kept`` are needed."""
        rocks, _, surface = self.stack
        free_surface = surface if way == _UP else None
        last_thickness = 0.0 if free_surface is None else abs(entries[-1] - free_surface)
        thicknesses = [*np.abs(np.diff(entries)), last_thickness]
        inwards = (
            (
                PlaneWaves(rocks[source_layer + way * n], omega, k, self.is_elastic, self.reference),
                thicknesses[n],
            )
            for n in reversed(range(len(entries)))
        )
        return Side(inwards, len(entries), kept, is_free=free_surface is not None)
