"""Exact records of flat layers, as a sum of plane waves over discrete wavenumbers (Bouchon, 1981).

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
from wavetools.errors import WavetoolsError, require_among
from wavetools.geometry.gathers import group_traces
from wavetools.jobs.tasks import share_tasks
from wavetools.jobs.threads import Progress, Task
from wavetools.signal.resampling import resample
from wavetools.signal.tapers import ramp
from wavetools.signal.wavelets import Wavelet
from wavetools.waves.acquisition import Acquisition
from wavetools.waves.fd.experiment import Experiment
from wavetools.waves.layered.reflectivity import Rock, Side, Waves, at_source, at_surface
from wavetools.waves.medium import Medium
from wavetools.waves.probes import PRESSURE, Probe

PARTS = ("up", "down")
_PERIOD, _WRAPPED = 1.6, 1e-3  # over the record's length; what is left of a wave after it
_CELLS = 6000  # of frequency and wavenumber at a time, which stay in the cache
_ODD = ("x", "curl")  # what changes sign with x about a symmetric source


class Stack(NamedTuple):
    rocks: list[Rock]
    interfaces: np.ndarray  # halfway between the nodes, as finite differences have them
    surface: float | None


def layers_of(medium: Medium, free_surface: bool) -> Stack:
    if medium.is_anisotropic:
        raise WavetoolsError("the layered method is isotropic; leave out --epsilon and --delta")
    axes, columns = medium.velocity.axes, []
    for values in (medium.velocity.data, *map(medium.get, Rock._fields[1:])):
        columns.append(values[(0,) * (values.ndim - 1)])
        if (differs := ~np.isclose(values, columns[-1], 1e-5, 0)).any():
            place = describe_place(axes, np.unravel_index(differs.argmax(), differs.shape))
            raise WavetoolsError(
                f"the model changes sideways at {place}; give flat layers, or use finite differences"
            )
    table, z = np.column_stack(columns).astype(float), axes[-1].values
    firsts = np.flatnonzero((table[1:] != table[:-1]).any(axis=1)) + 1
    rocks = [Rock(*row) for row in table[[0, *firsts]].tolist()]
    return Stack(rocks, (z[firsts] + z[firsts - 1]) / 2, z[0] if free_surface else None)


def _measured(probe: Probe) -> tuple[str, float]:
    """The name that `Waves.measure` knows, and its sign."""
    first = probe.terms[0]
    if len(probe.terms) == 1:
        return first.quantity, first.weight
    return (
        ("div", 1.0)
        if first.quantity == first.along
        else (f"curl{({*'xyz'} - {first.quantity, first.along}).pop()}", 1.0)
    )


def layered_traces(
    experiment: Experiment,
    acquisition: Acquisition,
    source: Probe,
    wavelet: Wavelet,
    time: Axis,
    part: str | None,
    progress: Progress | None,
) -> Iterator[np.ndarray]:
    """The blocks of the acquisition's traces.

    Traces that differ only by a shift sideways are worked out once.
    """
    require_among("part", part, PARTS)
    stack, ndim = layers_of(experiment.medium, experiment.scheme.free_surface), acquisition.sources.shape[1]
    weights = {term.quantity + term.along: term.weight for term in source.terms}
    is_round = weights.keys() <= {"p", "z", "xx", "yy", "zz"} and weights.get("xx") == weights.get("yy")
    if (source.stage and source != PRESSURE) or (ndim == 3 and not is_round):
        raise WavetoolsError(
            "the layered method takes no dipole, and in 3D only sources that are symmetric about the "
            "vertical; "
            "give a force, or use finite differences"
        )
    sideways = (acquisition.receivers - acquisition.sources)[:, :-1]
    offsets = sideways[:, 0] if ndim == 2 else np.hypot(*sideways.T)
    # In 3D the horizontal components are projections of the radial velocity, or of the curl about the
    # ray's plane.
    north, east = (sideways / np.maximum(offsets, 1e-9)[:, None]).T if ndim == 3 else (0.0, 1.0)
    turned = {
        "x": ("x", east),
        "y": ("x", north),
        "curly": ("curl", east),
        "curlx": ("curl", -north),
        "curlz": ("curl", 0.0),
    }
    names = np.empty(len(offsets), "U4")
    factors = np.empty(len(offsets), np.float32)
    for number, probe in enumerate(acquisition.probes):
        name, sign = _measured(probe)
        own = acquisition.kinds == number
        names[own], factor = turned.get(name, (name, 1.0))
        factors[own] = sign * np.broadcast_to(factor, len(own))[own]
    keys = (acquisition.sources[:, -1], acquisition.receivers[:, -1], names, offsets.round(6))
    twins = group_traces(keys, by_value=True)
    firsts = np.array([rows[0] for rows in twins])
    which = np.empty(len(offsets), int)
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
        self.stack, self.ndim, self.source, self.time, self.part = stack, ndim, source, time, part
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
        heard = delays <= self.span
        self.spectrum = np.array(
            [np.exp(-1j * w * delays[heard]) @ wavelet.samples[heard] for w in self.omega]
        )
        self.spectrum *= wavelet.dt / self.dt * ramp(10 * (1 - self.omega.real / (2 * np.pi * band)))

    def traces(
        self,
        sources: np.ndarray,
        depths: np.ndarray,
        names: np.ndarray,
        offsets: np.ndarray,
        threads: int,
        progress: Progress | None,
    ) -> np.ndarray:
        """The arguments have a value for each trace."""
        speeds = [rock.vs or rock.vp for rock in self.stack.rocks]
        fastest = max(rock.vp * (1 + 3 / rock.q) for rock in self.stack.rocks)
        self.dk = 2 * np.pi / (np.abs(offsets).max() + fastest * self.span)
        self.slowness = (1.3 if self.is_elastic else 1.1) / min(speeds)  # surface waves are slower still
        # The sum fades out beyond the waves. That blurs the source, so it goes further for a near receiver.
        shortest = 2 * np.pi * min(speeds) / self.omega[-1].real
        distances = np.hypot(offsets, depths - sources)
        self.fade = 24 / max(distances[distances > 0].min(initial=np.inf), shortest / 2) + 24 * self.dk
        self.k = self.dk * np.arange(int(self._reach(self.omega[-1]) / self.dk) + 1)
        distinct, self.columns = np.unique(offsets, return_inverse=True)
        require_memory(
            32 * len(self.k) * len(distinct), f"a sum over {len(self.k)} wavenumbers", "use fewer offsets"
        )
        self.kernels = self._kernels(distinct)
        chunks = list(block_rows(len(self.omega), (1 << 20) * len(self.k) // _CELLS))
        jobs = [(rows, chunk) for rows in group_traces([sources]) for chunk in chunks]

        def work(job: tuple[np.ndarray, slice], _: Task) -> np.ndarray:
            rows, chunk = job
            return self._spectra(
                self.omega[chunk], sources[rows[0]], depths[rows], names[rows], self.columns[rows]
            )

        from threadpoolctl import threadpool_limits

        spectra = np.empty((len(offsets), len(self.omega)), np.complex64)
        with threadpool_limits(1, "blas"):
            for (rows, chunk), values in zip(
                jobs, share_tasks(work, jobs, len(jobs), threads, threads, progress), strict=True
            ):
                spectra[rows, chunk] = values * self.spectrum[chunk]
        times = Axis.regular("t", round(self.span / self.dt), self.dt, -self.lead)
        data = fft.irfft(spectra, self.size)[:, : times.size] * np.exp(
            self.damping * (times.values + self.lead)
        )
        cube = Cube(data, [Axis.regular("trace", len(data)), times])
        return resample(cube, like=Cube(np.zeros(self.time.size), [self.time]), threads=threads).data

    def _reach(self, omega: np.ndarray) -> np.ndarray:
        return omega.real * self.slowness + self.fade

    def _kernels(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weights of each wavenumber at each offset, for what is even in x and, over i, for what is
        odd."""
        phase = np.outer(self.k, offsets)
        if self.ndim == 2:
            weights = np.where(self.k == 0, 0.5, 1)[:, None] * self.dk / np.pi
            return np.cos(phase) * weights, np.sin(phase) * weights
        weights = np.maximum(self.k, self.dk / 12)[:, None] * self.dk / (2 * np.pi)  # with Euler's end term
        return special.j0(phase) * weights, special.j1(phase) * weights

    def _spectra(
        self, omega: np.ndarray, source: float, depths: np.ndarray, names: np.ndarray, columns: np.ndarray
    ) -> np.ndarray:
        omega = omega[:, None]
        rocks, interfaces, surface = self.stack
        if is_on_surface := surface is not None and source <= surface + 1e-3:
            source = min(source, depths.min())
        k = self.k[: int(self._reach(omega[-1, 0]) / self.dk) + 1]
        taper = ramp((self._reach(omega) - k) / self.fade)
        own = int(np.searchsorted(interfaces, source, "right"))
        ends = {1: np.array([source, *interfaces[own:]]), -1: np.array([source, *interfaces[:own][::-1]])}
        if is_on_surface:
            del ends[-1]
        ways = np.where(depths >= source, 1, -1)
        layers = np.abs(np.searchsorted(interfaces, depths, "right") - own)
        sides = {}
        for way, edges in ends.items():
            is_free = way < 0 and surface is not None
            last = abs(edges[-1] - surface) if way < 0 and surface is not None else 0.0
            thicknesses = [*np.abs(np.diff(edges)), last]
            inwards = (
                (Waves(rocks[own + way * n], omega, k, self.is_elastic, self.reference), thicknesses[n])
                for n in reversed(range(len(edges)))
            )
            sides[way] = Side(inwards, len(edges), layers[ways == way].max(initial=0) + 1, is_free)
        result = np.zeros((len(depths), len(omega)), complex)
        for mirrored in (False, True):
            if (jumps := sides[1].layers[0][0].jumps(self.source, self.ndim, mirrored)) is None:
                continue
            odds = [at_surface(sides[1], jumps)] if is_on_surface else at_source(sides[1], sides[-1], jumps)
            for way, odd in zip(sides, odds, strict=True):
                here = np.flatnonzero(ways == way)
                levels = (
                    [here[rows] for rows in group_traces([way * depths[here]], by_value=True)]
                    if len(here)
                    else []
                )
                wanted = [
                    (layers[rows[0]], abs(depths[rows[0]] - ends[way][layers[rows[0]]])) for rows in levels
                ]
                for rows, (waves, *pair) in zip(levels, sides[way].amplitudes(odd, wanted), strict=True):
                    down, up = pair[::way]
                    down, up = down * (self.part != "up"), up * (self.part != "down")
                    for members in (rows[same] for same in group_traces([names[rows]])):
                        name = str(names[members[0]])
                        values = waves.measure(name, down, up, self.ndim) * taper
                        is_odd = (name in _ODD) != mirrored
                        kernel = self.kernels[is_odd][: len(k), columns[members]]
                        result[members] += (1j if is_odd else 1) * (
                            values.real @ kernel + 1j * (values.imag @ kernel)
                        ).T
        return result
