"""Smooth dynamic image warping, on a coarse lattice of knots and traces (Hale and Compton, 2013)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wavetools.core.machine import require_memory
from wavetools.jobs.blocks import map_in_order
from wavetools.warping.image_pair import Pairs
from wavetools.warping.knots import bounded
from wavetools.warping.paths import Bounds


@dataclass
class Lattice:
    """The knots and traces at which shifts are found.

    Values on it are ``(rows, columns, knots)``. A *cell* is a place in the flat table of traces.

    Parameters
    ----------
    table
        The traces' numbers, with -1 for holes.
    knots
        The knots along the traces, in samples: one row, or one for each cell.
    sides
        The rows and the columns that are on the lattice.
    is_tied
        Whether traces have a say in their neighbours' shifts.
    shifts, strain
        The bounds on each, in samples.
    """

    table: np.ndarray
    knots: np.ndarray
    sides: tuple[np.ndarray, np.ndarray]
    is_tied: bool
    shifts: Bounds
    strain: Bounds

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.sides[0]), len(self.sides[1]), self.knots.shape[-1]

    def knots_of(self, cells: np.ndarray) -> np.ndarray:
        return self.knots if self.knots.ndim == 1 else self.knots[cells]

    @cached_property
    def lattice_knots(self) -> np.ndarray:
        """The knots of the traces that are on the lattice."""
        return self.knots_of((self.sides[0][:, None] * self.table.shape[1] + self.sides[1]).ravel())

    @cached_property
    def _weights(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For rows and for columns: the lattice's lines before and after each, and the latter's weight."""
        places = [
            np.interp(np.arange(size), side, np.arange(len(side)))
            for size, side in zip(self.table.shape, self.sides, strict=True)
        ]
        return [(np.floor(place).astype(int), np.ceil(place).astype(int), place % 1) for place in places]

    def corners(self, cells: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Bilinear interpolation, as the four places in the flat lattice and their weights."""
        ys, xs = (
            [(before[at], 1 - share[at]), (after[at], share[at])]
            for (before, after, share), at in zip(
                self._weights, np.divmod(cells, self.table.shape[1]), strict=True
            )
        )
        return [(y * self.shape[1] + x, down * across) for y, down in ys for x, across in xs]

    def at(self, values: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """These traces' shifts at their knots."""
        flat = values.reshape(-1, self.shape[2])
        if not self.is_tied:
            return flat[cells]

        def bilinear(rows: np.ndarray) -> np.ndarray:
            return np.asarray(sum(rows[places] * weights[:, None] for places, weights in self.corners(cells)))

        shifts = bilinear(flat)
        knots = self.knots_of(cells)
        if knots.ndim == 2:  # those shifts belong to the times that are interpolated with them
            times = bilinear(self.lattice_knots)
            shifts += np.gradient(shifts, axis=1) / np.gradient(times, axis=1) * (knots - times)
        return bounded(shifts, knots, self.shifts, self.strain)

    def blocks(self, height: int) -> list[np.ndarray]:
        """Runs of cells, each within a row."""
        rows = np.arange(self.table.size).reshape(self.table.shape)
        return [part for row in rows for part in np.array_split(row, -(-len(row) // height))]

    def mean_errors(self, pairs: Pairs, threads: int | None) -> np.ndarray:
        """The alignment errors ``(samples, lags)``, averaged over the live traces."""

        def sums(cells: np.ndarray) -> np.ndarray:
            return pairs.lags.errors(*pairs.lagged(self.table.flat[cells]), pairs.known)

        require_memory(40 * pairs.axis.size * pairs.lags.count, "one trace's errors", "narrow --shifts")
        total = np.asarray(sum(map_in_order(sums, self.blocks(8), threads)))
        return total / max(pairs.is_live(self.table).sum(), 1)

    def solve(
        self, pairs: Pairs, lateral_strain: float, threads: int | None, report: Callable[[float], None]
    ) -> np.ndarray:
        """The shifts on the lattice, by dynamic programming.

        Errors are smoothed and thinned along the traces, the rows and the columns in turn, as they come.
        """
        lags = pairs.lags
        height, width = self.table.shape
        count = self.shape[2]

        def along_traces(cells: np.ndarray) -> np.ndarray:
            return lags.solve(
                *pairs.lagged(self.table.flat[cells]),
                self.knots_of(cells),
                self.strain,
                smooths=self.is_tied,
                known=pairs.known,
            )

        def across(errors: np.ndarray, side: np.ndarray) -> np.ndarray:
            """Smooth and thin the errors along their first axis."""
            if len(errors) == 1:
                return errors
            lines = errors.reshape(len(errors), -1, lags.count).swapaxes(0, 1)
            parts = map_in_order(
                lambda part: lags.solve(part, None, side, (-lateral_strain, lateral_strain), smooths=True),
                np.array_split(lines, min(len(lines), 1 + lines.size // 500_000)),
                threads if lines.size >= 500_000 else 1,
            )
            return np.concatenate(list(parts)).swapaxes(0, 1).reshape(len(side), *errors.shape[1:])

        def rows() -> Iterator[np.ndarray]:
            blocks = self.blocks(pairs.height)
            row = []
            for cells, block in zip(blocks, map_in_order(along_traces, blocks, threads), strict=True):
                row.append(block)
                report((cells[-1] + 1) / self.table.size)
                if (cells[-1] + 1) % width == 0:
                    yield np.concatenate(row)
                    row = []

        if not self.is_tied:
            return np.array(list(rows()))
        require_memory(
            12 * (width + height * self.shape[1]) * count * lags.count,
            "the smoothed errors",
            "give a wider --spacing or --lateral-spacing",
        )
        errors = across(np.array([across(row, self.sides[1]) for row in rows()]), self.sides[0])
        lines = errors.reshape(-1, count, lags.count)
        return lags.solve(lines, None, self.lattice_knots, self.strain, is_at_knots=True).reshape(self.shape)
