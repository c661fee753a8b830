"""A medium, a survey and a wavelet, checked against each other: where modelling and migration start."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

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


@dataclass(frozen=True)
class Experiment:
    medium: Medium
    survey: Survey
    scheme: Scheme
    threads: int
    has_vectors: bool = False  # whether any source or receiver is other than of pressure

    @classmethod
    def checked(
        cls, velocity: Cube | Stream, geometry: Geometry, threads: int | None, options: dict[str, Any]
    ) -> Self:
        """``options`` are those of `Medium` and `Scheme`.

        The cheap checks come before the samples are read.
        """
        if threads is not None and threads < 1:
            raise WavetoolsError(f"cannot work on {threads} threads; give at least 1")
        scheme = Scheme(**{name: value for name, value in options.items() if name not in PROPERTIES})
        require_grid(velocity, "the velocity")
        survey = Survey.within(velocity.axes, geometry)
        properties = {name: value for name, value in options.items() if name in PROPERTIES}
        return cls(
            Medium.checked(require_velocity(velocity), **properties), survey, scheme, threads or core_count()
        )

    @property
    def velocity(self) -> Cube:
        return self.medium.velocity

    @property
    def equation(self) -> type[Propagator]:
        """The cheapest that holds the physics."""
        medium, is_plain = self.medium, self.medium.is_plain and not self.has_vectors
        if self.scheme.edges != "pml":
            if not is_plain or len(self.velocity.axes) != 2:
                raise WavetoolsError(
                    f"{self.scheme.edges} edges are for 2D pressure at constant density; use pml"
                )
            return OneWay
        if medium.tilt is not None:
            return Tilted
        return Elastic if medium.vs is not None or medium.is_anisotropic else Acoustic if is_plain else Fluid

    def with_vectors(self, has_vectors: bool) -> Self:
        return replace(self, has_vectors=has_vectors)

    def wavelet(self, freq: float | None, signal: Cube | None) -> Wavelet:
        """By default, the Ricker wavelet of the highest frequency that the grid carries well."""
        if freq is None and signal is None:
            freq = self.scheme.best_frequency(self.medium.slowest(self.scheme.free_surface))
        return self.sampled(Wavelet.choose(freq, signal))

    def sampled(self, wavelet: Wavelet) -> Wavelet:
        """The same, after any warning that the grid is too coarse for it."""
        self.scheme.check_sampling(self.medium.slowest(self.scheme.free_surface), wavelet)
        return wavelet

    def step(self, wavelet: Wavelet) -> float:
        return self.equation.stable_step(self.medium, self.scheme, wavelet.dominant)

    def clock(self, wavelet: Wavelet, end: float, band: float, step: float | None = None) -> Clock:
        return Clock.covering(wavelet, end, step or self.step(wavelet), band)

    def propagator(
        self, clock: Clock, wavelet: Wavelet, sources: np.ndarray, medium: Medium | None = None
    ) -> Propagator:
        """For sources at these positions, which matter only if the medium `has_shear_artifact`."""
        medium = medium or self.medium
        if medium.has_shear_artifact:
            medium = medium.elliptical_around(sources)
        return self.equation(medium, self.scheme, clock.step, wavelet.dominant)

    def spread_bytes(self, samples: int) -> int:
        """The memory of the widest shot's interpolators, and of this many samples for each receiver."""
        points = Points.memory(self.survey.widest, len(self.velocity.axes)) * (
            6 if self.equation.is_staggered else 1
        )
        return points + 4 * samples * self.survey.widest

    def workers(self, wavefields: int, other_bytes: int) -> int:
        """How many shots fit in memory at once, if each needs so much. Refuses if none does."""
        equation, medium = self.equation, self.medium
        mesh = equation.mesh_for(medium, self.scheme)
        shared = equation.medium_bytes(mesh, medium)
        each = (
            wavefields * equation.state_bytes(mesh, medium) + other_bytes + shared * medium.has_shear_artifact
        )
        require_memory(shared + each, f"one shot on a grid of {' × '.join(map(str, mesh.shape))}", SMALLER)
        return max(1, min(self.threads, int(0.8 * available_memory() - shared) // each))
