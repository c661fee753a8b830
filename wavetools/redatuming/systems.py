"""The equation ``up = down X`` at each frequency, and its solution through the point-spread function's
eigenvectors.

Rows are sources. X has a row for each incident receiver and a column for each target; it is the response
times the time step and the root of the receiver's share of the array, by which ``down`` is multiplied too.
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


def _chosen(values: np.ndarray, mask: np.ndarray, axis: int) -> np.ndarray:
    return values if mask.all() else values.compress(mask, axis)


class Systems:
    """Both fields' spectra, scaled to sizes that float32 can square, and the equations' eigenvalues.

    Attributes
    ----------
    values
        ``(frequencies, k)``, rising, after `factor`.
    is_lacking
        ``(sources, targets)``: the equations that there are no data for.
    """

    def __init__(
        self,
        up: Spread,
        down: Spread,
        transform: Transform,
        parts: tuple[str | None, str | None],
        frequencies: int,
        memory: float,
        threads: int,
    ) -> None:
        count, widths = len(up.table) * transform.count(up), (up.table.shape[1], down.table.shape[1])
        largest = max(count, *widths) * max(widths)
        require_memory(100 * largest, "the equations of one frequency", "give fewer sources or receivers")
        self.parts = frequency_blocks(frequencies, largest)
        self._threads = int(np.clip(memory / 2 // (100 * largest), 1, threads))
        size = 8 * frequencies * (count * sum(widths) + widths[1] * (widths[0] + min(count, widths[1])))
        self._spill_file = SpillFile() if size > memory / 2 else None
        self._up, self._down = (Blocks(self.parts, count, width, self._spill_file) for width in widths)
        self._holes, self.power = transform.into(self._down, down, parts[1])
        is_lacking, heard = transform.into(self._up, up, parts[0])
        if not self.power.any() or not np.isfinite(self.power.sum() + heard.sum()):
            raise WavetoolsError(
                f"{down.what} is silent in the band, or too loud for float32; check it, and --band"
            )
        self._channels = self._holes.mean(axis=0) < 0.6
        if not self._channels.all():
            places = list_some(
                [f"({describe_point(place, 'g')})" for place in down.positions[~self._channels]], 3
            )
            if not self._channels.any():
                raise WavetoolsError(f"most traces of {down.what} are missing; give a fixed spread")
            warn(f"the incident receivers at {places} are mostly dead or missing; they are left out")
            down.keep_channels(self._channels)
        self._holes = self._holes[:, self._channels]
        self._sources = self._usable(is_lacking)
        self._holes, self.is_lacking = self._holes[self._sources], is_lacking[self._sources]
        self.shape = (*self._holes.shape, widths[0])  # sources, incident receivers, targets
        scales = (
            (heard.max() / is_lacking.size) ** 0.5 or 1.0,
            (self.power.max() / self._holes.size * down.shares.mean()) ** 0.5,
        )
        self._gains = np.float32(1 / scales[0]), (np.sqrt(down.shares) / scales[1]).astype(np.float32)
        self.scales, self.roots = scales, np.sqrt(down.shares)
        self._is_complete = not self._holes.any()

    def _usable(self, is_lacking: np.ndarray) -> np.ndarray:
        """A source that lacks an incident trace has no true equation.

        It is left out if the rest can spare it.
        """
        usable = (self._holes.mean(axis=1) <= 0.5) & ~is_lacking.all(axis=1)
        whole = usable & ~self._holes.any(axis=1)
        if whole.sum() >= min(0.9 * usable.sum(), 1.2 * self._holes.shape[1]):
            usable = whole
        if not usable.any():
            raise WavetoolsError("every source lacks most of its traces; give a fixed spread")
        if not usable.all():
            warn(f"{(~usable).sum()} of {len(usable)} sources lack traces, and are left out; check them")
        if count := self._holes[usable].sum():
            warn(
                f"{count} incident traces are dead or missing, and are predicted from the others; check them"
            )
        return usable

    def blank(self, rows: int, columns: int) -> Blocks:
        return Blocks(self.parts, rows, columns, self._spill_file)

    def each(self, function: Callable[[int], Result], progress: Progress | None = None) -> Iterator[Result]:
        """For the number of each block of frequencies."""
        for number, result in enumerate(
            map_in_order(function, range(len(self.parts)), self._threads, matrices=True), 1
        ):
            if progress:
                progress(number / len(self.parts))
            yield result

    def up(self, number: int) -> np.ndarray:
        return np.multiply(_chosen(self._up[number], self._sources, 1), self._gains[0], order="C")

    def down(self, number: int) -> np.ndarray:
        down = _chosen(_chosen(self._down[number], self._sources, 1), self._channels, 2)
        return np.multiply(down, self._gains[1].astype(np.complex64), order="C")

    def _tasks(
        self,
        function: Callable[..., Result],
        inputs: Callable[[int], tuple],
        is_wanted: np.ndarray,
        progress: Progress | None = None,
    ) -> Iterator[tuple[int, Result]]:
        """For each block that has a wanted frequency: its number, and ``function(*inputs(number))``."""
        numbers = [number for number, part in enumerate(self.parts) if is_wanted[part].any()]
        for done, pair in enumerate(
            zip(numbers, map_tasks(function, numbers, self._threads, inputs), strict=True), 1
        ):
            if progress:
                progress(done / len(numbers))
            yield pair

    def complete(self) -> None:
        """Predict the missing incident traces."""
        is_wanted = np.full(len(self.power), not self._is_complete)
        if not self._is_complete:
            for number, down in self._tasks(
                matrices.completed, lambda n: (self.down(n), self._holes), is_wanted
            ):
                whole = np.array(self._down[number])
                whole[:, np.flatnonzero(self._sources)[:, None], self._channels] = down / self._gains[1]
                self._down[number] = whole
        self._is_complete = True

    def factor(self, least: float, chooses: bool, progress: Progress | None = None) -> np.ndarray | None:
        """Find the eigenvectors at the frequencies that have this share of the greatest power; and the
        damping."""
        self.complete()
        sources, receivers, targets = self.shape
        rank = min(sources, receivers)
        self._vectors = self.blank(receivers, rank)
        self.values = np.zeros((len(self.power), rank))
        powers, rest = np.zeros_like(self.values), np.zeros(len(self.values))
        self._along = self.blank(rank, targets) if chooses and not self.is_lacking.any() else None

        def inputs(number: int) -> tuple:
            return self.down(number), self.up(number) if chooses else None, self.is_lacking

        for number, (values, vectors, fit) in self._tasks(
            matrices.factored, inputs, self.power >= least * self.power.max(), progress
        ):
            self.values[part := self.parts[number]], self._vectors[number] = values, vectors
            if fit:
                along, powers[part], rest[part] = fit
                if self._along is not None:
                    self._along[number] = along
        return choose_damping(self.values, powers, rest, sources - rank, targets) if chooses else None

    def vectors(self, number: int) -> np.ndarray:
        return self._vectors[number]

    def solve(self, inverses: np.ndarray, progress: Progress | None = None) -> Blocks:
        """X, where ``inverses`` stand for one over each eigenvalue."""
        solution, along = self.blank(*self.shape[1:]), self._along

        def inputs(number: int) -> tuple:
            vectors, part = np.ascontiguousarray(self._vectors[number]), self.parts[number]
            if along is None:
                return vectors, inverses[part], self.down(number), self.up(number), self.is_lacking
            return vectors, along[number] * (inverses[part] * np.sqrt(self.values[part])).astype(np.float32)[
                ..., None
            ]

        function = matrices.solved if along is None else matrices.product
        for number, values in self._tasks(function, inputs, self.values[:, -1] > 0, progress):
            solution[number] = values
        return solution

    def solve_damped(self, damping: float, progress: Progress | None = None) -> Blocks:
        """X by elimination, which is quicker.

        No target may lack data, and the damping must exceed rounding.
        """
        self.complete()
        receivers, bounds = self.shape[1], np.zeros(len(self.power))
        solution = self.blank(*self.shape[1:])
        spreads = self.blank(receivers, receivers)
        is_heard = self.power > 1e-2 * damping / receivers * self.power.max()
        for number, found in self._tasks(
            matrices.normal_equations, lambda n: (self.down(n), self.up(n)), is_heard, progress
        ):
            spreads[number], solution[number], bounds[self.parts[number]] = found
        top = 0.0
        for number in sorted(range(len(self.parts)), key=lambda n: -bounds[self.parts[n]].max()):
            if (could := bounds[self.parts[number]] > top).any():
                top = max(top, float(np.linalg.eigvalsh(spreads[number][could]).max()))
        for number, values in self._tasks(
            matrices.eliminated, lambda n: (spreads[n], solution[n], damping * top), is_heard
        ):
            solution[number] = values
        return solution
