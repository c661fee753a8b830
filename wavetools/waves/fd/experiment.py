"""A medium, a survey and a wavelet, checked against each other: where modelling and migration start."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from wavetools.core.domains import COUNT, NON_NEGATIVE, POSITIVE
from wavetools.core.machine import available_memory, core_count, require_memory
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.geometry.model_grid import require_grid
from wavetools.geometry.survey import Geometry, Survey
from wavetools.signal.wavelets import Wavelet
from wavetools.waves.fd.acoustic import Acoustic
from wavetools.waves.fd.clock import Clock
from wavetools.waves.fd.elastic import Elastic, Tilted
from wavetools.waves.fd.fluid import Fluid
from wavetools.waves.fd.one_way_edges import OneWay
from wavetools.waves.fd.points import Points
from wavetools.waves.fd.propagator import Propagator
from wavetools.waves.fd.scheme import Scheme
from wavetools.waves.medium import Medium, require_velocity

SMALLER = "use a coarser or smaller model"
PROPERTIES = [field.name for field in fields(Medium)][1:]

# For a public function whose ``**options`` go to `Experiment.checked`:
# ``@checked(forwards=EXPERIMENT_KEYWORDS, **EXPERIMENT_DOMAINS)``.
EXPERIMENT_KEYWORDS = (dict.fromkeys(PROPERTIES), Scheme)
EXPERIMENT_DOMAINS: dict[str, Any] = {
    "q_freq": NON_NEGATIVE,  # 0 stands for the default
    "order": COUNT,
    "boundary": COUNT,
    "time_step": POSITIVE,
}


@dataclass(frozen=True)
class Experiment:
    """A medium, a survey and a finite-difference scheme, which together choose the wave equation."""

    medium: Medium
    survey: Survey
    scheme: Scheme
    threads: int
    has_vectors: bool = False  # whether any source or receiver is other than of pressure

    @classmethod
    def checked(
        cls, velocity: Cube | Stream, geometry: Geometry, threads: int | None, options: dict[str, Any]
    ) -> Self:
        """Check and load an experiment, whose ``options`` are the keywords of `Medium` and `Scheme`.

        The cheap checks come before the samples are read.
        """
        if threads is not None and threads < 1:
            raise WavetoolsError(f"cannot work on {threads} threads; give at least 1")
        scheme = Scheme(**{name: value for name, value in options.items() if name not in PROPERTIES})
        require_grid(velocity, "the velocity")
        survey = Survey.within(velocity.axes, geometry)
        properties = {name: value for name, value in options.items() if name in PROPERTIES}
        medium = Medium.checked(require_velocity(velocity), **properties)
        return cls(medium, survey, scheme, threads or core_count())

    @property
    def velocity(self) -> Cube:
        return self.medium.velocity

    @property
    def equation(self) -> type[Propagator]:
        """The cheapest propagator that holds the physics."""
        medium = self.medium
        is_plain = medium.is_plain and not self.has_vectors
        if self.scheme.edges != "pml":
            if not is_plain or len(self.velocity.axes) != 2:
                raise WavetoolsError(
                    f"{self.scheme.edges} edges are for 2D pressure at constant density; use pml"
                )
            return OneWay
        if medium.tilt is not None:
            return Tilted
        if medium.vs is not None or medium.is_anisotropic:
            return Elastic
        return Acoustic if is_plain else Fluid

    def with_vectors(self, has_vectors: bool) -> Self:
        return replace(self, has_vectors=has_vectors)

    def wavelet(self, freq: float | None, signal: Cube | None) -> Wavelet:
        """The source wavelet: by default a Ricker, of the highest frequency that the grid carries well."""
        if freq is None and signal is None:
            freq = self.scheme.best_frequency(self.medium.slowest(self.scheme.free_surface))
        return self.check_sampling(Wavelet.choose(freq, signal))

    def check_sampling(self, wavelet: Wavelet) -> Wavelet:
        """Return a wavelet, after warning of grid dispersion if the grid is too coarse for it."""
        self.scheme.check_sampling(self.medium.slowest(self.scheme.free_surface), wavelet)
        return wavelet

    def step(self, wavelet: Wavelet) -> float:
        """The time step in s, within the CFL limit."""
        return self.equation.stable_step(self.medium, self.scheme, wavelet.dominant)

    def clock(self, wavelet: Wavelet, end: float, band: float, step: float | None = None) -> Clock:
        return Clock.covering(wavelet, end, step or self.step(wavelet), band)

    def propagator(
        self, clock: Clock, wavelet: Wavelet, sources: np.ndarray, medium: Medium | None = None
    ) -> Propagator:
        """The propagator for sources at these positions, which matter only with a shear artefact."""
        medium = medium or self.medium
        if medium.has_shear_artifact:
            medium = medium.elliptical_around(sources)
        return self.equation(medium, self.scheme, clock.step, wavelet.dominant)

    def receiver_bytes(self, samples: int) -> int:
        """The memory of the widest shot's interpolators, and of this many samples for each receiver."""
        interpolators = Points.memory(self.survey.max_receivers, len(self.velocity.axes))
        if self.equation.is_staggered:
            interpolators *= 6
        return interpolators + 4 * samples * self.survey.max_receivers

    def workers(self, wavefields: int, other_bytes: int) -> int:
        """How many shots fit in memory at once, if each needs so much. Refuses if none does."""
        equation, medium = self.equation, self.medium
        mesh = equation.mesh_for(medium, self.scheme)
        shared = equation.medium_bytes(mesh, medium)
        per_shot = wavefields * equation.state_bytes(mesh, medium) + other_bytes
        if medium.has_shear_artifact:  # then each shot has a propagator to itself
            per_shot += shared
        grid = " × ".join(map(str, mesh.shape))
        require_memory(shared + per_shot, f"one shot on a grid of {grid}", SMALLER)
        return max(1, min(self.threads, int(0.8 * available_memory() - shared) // per_shot))
