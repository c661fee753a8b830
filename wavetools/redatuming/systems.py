"""Regularised least squares for ``up = down X`` at each frequency, by the point-spread function (PSF).

Rows are sources. X has a row for each incident receiver and a column for each target; it is the response
times the time step and the root of the receiver's quadrature weight, by which ``down`` is multiplied too.
"""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from wavetools.core.machine import require_memory
from wavetools.core.spill import SpillFile
from wavetools.errors import WavetoolsError, list_some, warn
from wavetools.geometry.spreads import Spread, describe_point
from wavetools.jobs.blocks import map_in_order
from wavetools.jobs.tasks import map_tasks
from wavetools.jobs.threads import Progress
from wavetools.redatuming import matrices
from wavetools.redatuming.damping import choose_damping
from wavetools.redatuming.frequency_blocks import Blocks, Transform, frequency_blocks

Result = TypeVar("Result")


def _selected(values: np.ndarray, mask: np.ndarray, axis: int) -> np.ndarray:
    return values if mask.all() else values.compress(mask, axis)


class Systems:
    """Both fields' spectra, scaled to sizes that float32 can square, and the PSF's eigenvalues.

    Attributes
    ----------
    eigenvalues
        ``(frequencies, k)``, rising, after `factor`.
    is_missing
        ``(sources, targets)``: the equations that there are no data for.
    parts
        The frequencies of each block.
    up_scale, down_scale
        What the two fields were divided by.
    """

    def __init__(
        self,
        up: Spread,
        down: Spread,
        transform: Transform,
        gated_parts: tuple[str | None, str | None],
        frequencies: int,
        memory: float,
        threads: int,
    ) -> None:
        rows = len(up.table) * transform.window_count(up)
        targets, receivers = up.table.shape[1], down.table.shape[1]
        largest = max(rows, targets, receivers) * max(targets, receivers)
        require_memory(100 * largest, "the equations of one frequency", "give fewer sources or receivers")
        self.parts = frequency_blocks(frequencies, largest)
        self._threads = int(np.clip(memory / 2 // (100 * largest), 1, threads))
        size = 8 * frequencies * (rows * (targets + receivers) + receivers * (targets + min(rows, receivers)))
        self._spill_file = SpillFile() if size > memory / 2 else None
        self._up, self._down = self.allocate(rows, targets), self.allocate(rows, receivers)
        up_part, down_part = gated_parts
        self._holes, self.power = transform.fill(self._down, down, down_part)
        is_missing, up_power = transform.fill(self._up, up, up_part)
        if not self.power.any() or not np.isfinite(self.power.sum() + up_power.sum()):
            raise WavetoolsError(
                f"{down.what} is silent in the band, or too loud for float32; check it, and --band"
            )
        self._channels = self._usable_channels(down)
        self._holes = self._holes[:, self._channels]
        self._sources = self._usable_sources(is_missing)
        self._holes = self._holes[self._sources]
        self.is_missing = is_missing[self._sources]
        self.shape = (*self._holes.shape, targets)  # sources, incident receivers, targets
        self.up_scale = (up_power.max() / is_missing.size) ** 0.5 or 1.0
        self.down_scale = (self.power.max() / self._holes.size * down.quadrature_weights.mean()) ** 0.5
        self.root_weights = np.sqrt(down.quadrature_weights)
        self._up_gain = np.float32(1 / self.up_scale)
        self._down_gains = (self.root_weights / self.down_scale).astype(np.float32)
        self._is_complete = not self._holes.any()

    def _usable_channels(self, down: Spread) -> np.ndarray:
        """A mask of the incident receivers that are mostly live. The others are dropped from ``down``."""
        usable = self._holes.mean(axis=0) < 0.6
        if not usable.any():
            raise WavetoolsError(f"most traces of {down.what} are missing; give a fixed spread")
        if not usable.all():
            places = list_some([f"({describe_point(place, 'g')})" for place in down.positions[~usable]], 3)
            warn(f"the incident receivers at {places} are mostly dead or missing; they are left out")
            down.keep_channels(usable)
        return usable

    def _usable_sources(self, is_missing: np.ndarray) -> np.ndarray:
        """A mask of the sources to solve with.

        One that lacks an incident trace has no true equation, and is left out if the rest can spare it.
        """
        usable = (self._holes.mean(axis=1) <= 0.5) & ~is_missing.all(axis=1)
        complete = usable & ~self._holes.any(axis=1)
        if complete.sum() >= min(0.9 * usable.sum(), 1.2 * self._holes.shape[1]):
            usable = complete
        if not usable.any():
            raise WavetoolsError("every source lacks most of its traces; give a fixed spread")
        if not usable.all():
            warn(f"{(~usable).sum()} of {len(usable)} sources lack traces, and are left out; check them")
        if count := self._holes[usable].sum():
            warn(
                f"{count} incident traces are dead or missing, and are predicted from the others; check them"
            )
        return usable

    def allocate(self, rows: int, columns: int) -> Blocks:
        return Blocks(self.parts, rows, columns, self._spill_file)

    def map_blocks(
        self, function: Callable[[int], Result], progress: Progress | None = None
    ) -> Iterator[Result]:
        """Call the function with the number of each block of frequencies, in threads."""
        results = map_in_order(function, range(len(self.parts)), self._threads, matrices=True)
        for number, result in enumerate(results, 1):
            if progress:
                progress(number / len(self.parts))
            yield result

    def up(self, number: int) -> np.ndarray:
        return np.multiply(_selected(self._up[number], self._sources, 1), self._up_gain, order="C")

    def down(self, number: int) -> np.ndarray:
        down = _selected(_selected(self._down[number], self._sources, 1), self._channels, 2)
        return np.multiply(down, self._down_gains.astype(np.complex64), order="C")

    def _tasks(
        self,
        function: Callable[..., Result],
        inputs: Callable[[int], tuple],
        is_wanted: np.ndarray,
        progress: Progress | None = None,
    ) -> Iterator[tuple[int, Result]]:
        """The number of each block that has a wanted frequency, and ``function(*inputs(number))``."""
        numbers = [number for number, part in enumerate(self.parts) if is_wanted[part].any()]
        results = map_tasks(function, numbers, self._threads, inputs)
        for done, pair in enumerate(zip(numbers, results, strict=True), 1):
            if progress:
                progress(done / len(numbers))
            yield pair

    def complete(self) -> None:
        """Predict the missing incident traces, by low-rank matrix completion."""
        if self._is_complete:
            return
        everywhere = np.ones(len(self.power), bool)
        results = self._tasks(matrices.completed, lambda n: (self.down(n), self._holes), everywhere)
        for number, down in results:
            spectra = np.array(self._down[number])
            spectra[:, np.flatnonzero(self._sources)[:, None], self._channels] = down / self._down_gains
            self._down[number] = spectra
        self._is_complete = True

    def factor(
        self, least_power: float, chooses_damping: bool, progress: Progress | None = None
    ) -> np.ndarray | None:
        """Eigendecompose the PSF at the frequencies that have ``least_power`` of the greatest power.

        With ``chooses_damping``, it returns the damping that the data ask for at each frequency.
        """
        self.complete()
        sources, receivers, targets = self.shape
        rank = min(sources, receivers)
        self._eigenvectors = self.allocate(receivers, rank)
        self.eigenvalues = np.zeros((len(self.power), rank))
        powers, residual_powers = np.zeros_like(self.eigenvalues), np.zeros(len(self.eigenvalues))
        keeps_projections = chooses_damping and not self.is_missing.any()
        self._projections = self.allocate(rank, targets) if keeps_projections else None

        def inputs(number: int) -> tuple:
            return self.down(number), self.up(number) if chooses_damping else None, self.is_missing

        is_wanted = self.power >= least_power * self.power.max()
        for number, (values, vectors, fit) in self._tasks(matrices.factored, inputs, is_wanted, progress):
            part = self.parts[number]
            self.eigenvalues[part] = values
            self._eigenvectors[number] = vectors
            if fit:
                projections, powers[part], residual_powers[part] = fit
                if self._projections is not None:
                    self._projections[number] = projections
        if not chooses_damping:
            return None
        return choose_damping(self.eigenvalues, powers, residual_powers, sources - rank, targets)

    def eigenvectors(self, number: int) -> np.ndarray:
        return self._eigenvectors[number]

    def solve(self, inverses: np.ndarray, progress: Progress | None = None) -> Blocks:
        """Solve for X, with ``inverses`` as the regularised inverses of the eigenvalues."""
        solution, projections = self.allocate(*self.shape[1:]), self._projections

        def inputs(number: int) -> tuple:
            vectors, part = np.ascontiguousarray(self._eigenvectors[number]), self.parts[number]
            if projections is None:
                return vectors, inverses[part], self.down(number), self.up(number), self.is_missing
            gains = (inverses[part] * np.sqrt(self.eigenvalues[part])).astype(np.float32)
            return vectors, projections[number] * gains[..., None]

        function = matrices.solved if projections is None else matrices.product
        for number, values in self._tasks(function, inputs, self.eigenvalues[:, -1] > 0, progress):
            solution[number] = values
        return solution

    def solve_damped(self, damping: float, progress: Progress | None = None) -> Blocks:
        """Solve the damped normal equations by LU factorisation, which is quicker than by eigenvectors.

        No target may lack data, and the damping must exceed rounding.
        """
        self.complete()
        receivers, bounds = self.shape[1], np.zeros(len(self.power))
        solution = self.allocate(*self.shape[1:])
        psf = self.allocate(receivers, receivers)
        is_wanted = self.power > 1e-2 * damping / receivers * self.power.max()
        for number, equations in self._tasks(
            matrices.normal_equations, lambda n: (self.down(n), self.up(n)), is_wanted, progress
        ):
            psf[number], solution[number], bounds[self.parts[number]] = equations
        largest_eigenvalue = 0.0
        for number in sorted(range(len(self.parts)), key=lambda n: -bounds[self.parts[n]].max()):
            may_exceed = bounds[self.parts[number]] > largest_eigenvalue
            if may_exceed.any():
                eigenvalues = np.linalg.eigvalsh(psf[number][may_exceed])
                largest_eigenvalue = max(largest_eigenvalue, float(eigenvalues.max()))
        for number, values in self._tasks(
            matrices.eliminated, lambda n: (psf[n], solution[n], damping * largest_eigenvalue), is_wanted
        ):
            solution[number] = values
        return solution
