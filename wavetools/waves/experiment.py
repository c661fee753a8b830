"""A model, a survey and a wavelet, checked against each other: where modelling and migration start."""

from dataclasses import dataclass
from typing import Any, Self

from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.machine import available_memory, core_count, require_memory
from wavetools.signal.wavelets import Wavelet
from wavetools.waves.acoustic import Acoustic
from wavetools.waves.clock import Clock
from wavetools.waves.media import require_grid, require_velocity
from wavetools.waves.points import Points
from wavetools.waves.scheme import Scheme
from wavetools.waves.survey import Geometry, Survey

SMALLER = "use a coarser or smaller model"


@dataclass(frozen=True)
class Experiment:
    velocity: Cube
    survey: Survey
    scheme: Scheme
    threads: int

    @classmethod
    def checked(
        cls, velocity: Cube | Stream, geometry: Geometry, threads: int | None, scheme: dict[str, Any]
    ) -> Self:
        """Makes the cheap checks first, before the model's samples are read."""
        if threads is not None and threads < 1:
            raise WavetoolsError(f"cannot work on {threads} threads; give at least 1")
        choices = Scheme(**scheme)
        require_grid(velocity, "the velocity")
        survey = Survey.within(velocity.axes, geometry, choices.free_surface)
        return cls(require_velocity(velocity), survey, choices, threads or core_count())

    def wavelet(self, freq: float | None, signal: Cube | None) -> Wavelet:
        """By default, the Ricker wavelet of the highest frequency that the grid carries well."""
        if freq is None and signal is None:
            freq = self.scheme.best_frequency(self.velocity)
        wavelet = Wavelet.choose(freq, signal)
        self.scheme.check_sampling(self.velocity, wavelet)
        return wavelet

    def clock(self, wavelet: Wavelet, end: float, band: float, step: float | None = None) -> Clock:
        return Clock.covering(wavelet, end, step or self.scheme.step(self.velocity), band)

    def spread_bytes(self, samples: int) -> int:
        """The memory of the widest shot's interpolators, and of this many samples for each receiver."""
        return Points.memory(self.survey.widest, len(self.velocity.axes)) + 4 * samples * self.survey.widest

    def workers(self, wavefields: int, other_bytes: int) -> int:
        """How many shots fit in memory at once, if each needs so much. Refuses if none does."""
        mesh = self.scheme.mesh(self.velocity.shape)
        shared, each = Acoustic.medium_bytes(mesh), wavefields * Acoustic.state_bytes(mesh) + other_bytes
        require_memory(shared + each, f"one shot on a grid of {' × '.join(map(str, mesh.shape))}", SMALLER)
        return max(1, min(self.threads, int(0.8 * available_memory() - shared) // each))
