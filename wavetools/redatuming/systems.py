"""The equation ``up = down X`` at each frequency, and its solution through the point-spread function's
eigenvectors.

Rows are sources. X has a row for each incident receiver and a column for each target; it is the response
times the time step and the root of the receiver's share of the array, by which ``down`` is multiplied too.
"""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from wavetools.errors import WavetoolsError, warn
from wavetools.interferometry.recordings import some
from wavetools.inverse.damping import choose_damping
from wavetools.jobs.blocks import map_in_order
from wavetools.jobs.threads import Progress
from wavetools.machine import require_memory
from wavetools.redatuming.blocks import Blocks, Transform, frequency_blocks
from wavetools.redatuming.spreads import Spread, describe_point
from wavetools.shelves import Shelf

Result = TypeVar("Result")


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def gram(matrices: np.ndarray) -> np.ndarray:
    """``Aᴴ A``. As a real matrix times its own transpose, BLAS computes only half of it."""
    parts = np.ascontiguousarray(matrices).view(matrices.real.dtype)
    sums, result = (
        parts.swapaxes(1, 2) @ parts,
        np.empty((len(parts), *matrices.shape[2:] * 2), matrices.dtype),
    )
    result.real = sums[:, ::2, ::2] + sums[:, 1::2, 1::2]
    result.imag = sums[:, ::2, 1::2] - sums[:, 1::2, ::2]
    return result


def filled(columns: np.ndarray, form: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Each column x with its missing entries set so that ``xᴴ form x`` is least.

    The first axis is frequency.
    """
    columns, counts = np.where(missing, 0, columns), missing.sum(axis=0)
    pulls = form @ columns
    for count in np.unique(counts[counts > 0]):
        own = np.flatnonzero(counts == count)
        rows = np.nonzero(missing[:, own].T)[1].reshape(-1, count)
        systems = form[:, rows[:, :, None], rows[:, None, :]]
        systems = systems + 1e-6 * np.eye(count) * (np.abs(systems).max(axis=(2, 3), keepdims=True) + 1e-20)
        columns[:, rows, own[:, None]] = -np.linalg.solve(systems, pulls[:, rows, own[:, None], None])[..., 0]
    return columns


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
        self.parts, self._threads = (
            frequency_blocks(frequencies, largest),
            int(np.clip(memory / 2 // (100 * largest), 1, threads)),
        )
        size = 8 * frequencies * (count * sum(widths) + widths[1] * (widths[0] + min(count, widths[1])))
        self._shelf = Shelf() if size > memory / 2 else None
        self._up, self._down = (Blocks(self.parts, count, width, self._shelf) for width in widths)
        self._holes, self.power = transform.into(self._down, down, parts[1])
        is_lacking, heard = transform.into(self._up, up, parts[0])
        if not self.power.any() or not np.isfinite(self.power.sum() + heard.sum()):
            raise WavetoolsError(
                f"{down.what} is silent in the band, or too loud for float32; check it, and --band"
            )
        self._channels = self._holes.mean(axis=0) < 0.6
        if not self._channels.all():
            places = some([f"({describe_point(place, 'g')})" for place in down.positions[~self._channels]], 3)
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
        return Blocks(self.parts, rows, columns, self._shelf)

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

    def complete(self) -> None:
        """Predict the missing incident traces by making each matrix as nearly of low rank as it can be.

        That is reweighted least squares (Mohan and Fazel, 2012). It works where the array oversamples the
        waves.
        """

        def complete(number: int) -> None:
            down, whole = self.down(number).astype(complex), np.array(self._down[number])
            for floor in 10 ** np.linspace(-1, -6, 20):
                spread = adjoint(down) @ down
                spread /= np.linalg.norm(spread, axis=(1, 2), keepdims=True) + 1e-300
                down = adjoint(
                    filled(
                        adjoint(down), np.linalg.inv(spread + floor * np.eye(down.shape[2])), self._holes.T
                    )
                )
            whole[:, np.flatnonzero(self._sources)[:, None], self._channels] = down / self._gains[1]
            self._down[number] = whole

        if not self._is_complete:
            list(self.each(complete))
        self._is_complete = True

    def factor(self, least: float, chooses: bool, progress: Progress | None = None) -> np.ndarray | None:
        """Find the eigenvectors at the frequencies that have this share of the greatest power; and the
        damping."""
        self.complete()
        sources, receivers, targets = self.shape
        rank = min(sources, receivers)
        self._vectors, self.values = self.blank(receivers, rank), np.zeros((len(self.power), rank))
        powers, rest = np.zeros_like(self.values), np.zeros(len(self.values))

        # A few random sums of the targets show the power of their misfit as well as all of them do.
        mix = (
            np.eye(targets)
            if targets <= 16
            else np.random.default_rng(0).choice([-0.25, 0.25], (targets, 16))
        )
        self._along = self.blank(rank, targets) if chooses and not self.is_lacking.any() else None

        def factor(number: int) -> None:
            if self.power[part := self.parts[number]].max() < least * self.power.max():
                return
            down = self.down(number).astype(complex)
            values, vectors = np.linalg.eigh(gram(down if sources >= receivers else adjoint(down)))
            self.values[part] = values = np.where(values > 1e-14 * values[:, -1:], values, 0)
            scale = np.where(values > 0, values, np.inf)[:, None] ** -0.5
            self._vectors[number] = vectors if sources >= receivers else adjoint(down) @ (vectors * scale)
            if chooses:
                lit = slice(-max(1, int((values > 0).sum(axis=1).max())), None)
                left = (
                    down @ (vectors * scale)[..., lit] if sources >= receivers else vectors[..., lit]
                ).astype(np.complex64)
                up = self.up(number)
                if self._along is None:
                    kept = values / (values + 1e-4 * values[:, -1:] + 1e-300)
                    up = self._whole(up, left, left * kept[:, None, lit])
                along = adjoint(left) @ up
                powers[part, lit] = np.vecdot(along, along).real / targets
                misfit = up @ mix.astype(np.complex64) - left @ (along @ mix.astype(np.complex64))
                rest[part] = np.square(np.abs(misfit)).sum(axis=(1, 2)) / targets
                if self._along is not None:
                    self._along[number] = np.pad(along, [(0, 0), (rank - along.shape[1], 0), (0, 0)])

        list(self.each(factor, progress))
        return choose_damping(self.values, powers, rest, sources - rank, targets) if chooses else None

    def _whole(self, up: np.ndarray, left: np.ndarray, filtered: np.ndarray) -> np.ndarray:
        """Missing data as the solution would predict them, so that they have no say in it."""
        if not self.is_lacking.any():
            return up
        return filled(up, np.eye(len(self.is_lacking)) - filtered @ adjoint(left), self.is_lacking)

    def vectors(self, number: int) -> np.ndarray:
        return self._vectors[number]

    def solve(self, inverses: np.ndarray, progress: Progress | None = None) -> Blocks:
        """X, where ``inverses`` stand for one over each eigenvalue."""
        solution = self.blank(*self.shape[1:])

        def solve(number: int) -> None:
            if not (values := self.values[part := self.parts[number]]).any():
                return
            vectors = np.ascontiguousarray(self._vectors[number])
            if self._along is not None:
                gains = (inverses[part] * np.sqrt(values)).astype(np.float32)
                solution[number] = vectors @ (self._along[number] * gains[..., None])
            else:
                images = self.down(number) @ vectors
                filtered = images * inverses[part, None].astype(np.float32)
                solution[number] = vectors @ (
                    adjoint(filtered) @ self._whole(self.up(number), images, filtered)
                )

        list(self.each(solve, progress))
        return solution

    def solve_damped(self, damping: float, progress: Progress | None = None) -> Blocks:
        """X by elimination, which is quicker.

        No target may lack data, and the damping must exceed rounding.
        """
        self.complete()
        receivers = self.shape[1]
        solution, spreads = self.blank(*self.shape[1:]), self.blank(receivers, receivers)
        is_heard, bounds = (
            self.power > 1e-2 * damping / receivers * self.power.max(),
            np.zeros(len(self.power)),
        )

        def multiply(number: int) -> None:
            if is_heard[part := self.parts[number]].any():
                spreads[number] = spread = gram(down := self.down(number))
                solution[number] = adjoint(down) @ self.up(number)
                bounds[part] = np.linalg.norm(spread @ spread, axis=(1, 2)) ** 0.5

        list(self.each(multiply, progress))
        top = 0.0
        for number in sorted(range(len(self.parts)), key=lambda n: -bounds[self.parts[n]].max()):
            if (could := bounds[self.parts[number]] > top).any():
                top = max(top, float(np.linalg.eigvalsh(spreads[number][could]).max()))

        def solve(number: int) -> None:
            if is_heard[self.parts[number]].any():
                solution[number] = np.linalg.solve(
                    spreads[number] + damping * top * np.eye(receivers), solution[number]
                )

        list(self.each(solve))
        return solution
