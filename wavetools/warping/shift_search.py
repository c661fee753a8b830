"""The search for one image's shifts: knots, dynamic programming on a lattice, and Gauss-Newton refinement."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wavetools.core.machine import require_memory
from wavetools.cube import block_rows
from wavetools.errors import WavetoolsError
from wavetools.signal.analytic import envelope
from wavetools.warping.applying import values_at
from wavetools.warping.image_pair import Pairs
from wavetools.warping.knots import kept_apart, regular_knots, strongest_knots
from wavetools.warping.lattice import Lattice
from wavetools.warping.paths import Bounds


@dataclass(frozen=True, kw_only=True)
class ShiftSearch:
    """The keywords of `warp` with their defaults filled in, and ``shifts`` in samples."""

    pairs: Pairs
    shifts: Bounds
    strain: Bounds
    is_classic: bool
    spacing: float | None
    knots: str | ArrayLike
    lateral_spacing: int
    lateral_strain: float
    average: bool
    iterations: int
    stiffness: float
    interpolation: str
    threads: int | None

    def solve(self, table: np.ndarray, report: Callable[[float], None]) -> tuple[Lattice, np.ndarray]:
        """The lattice of an image's table of traces, and the shifts on it. ``report`` counts the passes."""
        pairs, threads = self.pairs, self.threads
        lattice = self._lattice(table)
        _require_path(lattice, pairs)
        if self.average:
            errors = lattice.mean_errors(pairs, threads)
            shifts = pairs.lags.solve(errors[None], None, lattice.knots, self.strain)[None]
        else:
            shifts = lattice.solve(pairs, self.lateral_strain, threads, report)
        correlations = np.zeros((shifts.size // shifts.shape[2], shifts.shape[2]), np.float32)
        for iteration in range(self.iterations):
            from wavetools.warping.refining import refine

            shifts = refine(shifts, correlations, lattice, pairs, self.interpolation, self.stiffness, threads)
            report(iteration + 2)
        return lattice, shifts

    def _lattice(self, table: np.ndarray) -> Lattice:
        is_tied = table.size > 1 and bool(self.lateral_spacing or self.average)
        if self.spacing:
            spacing = self.spacing / self.pairs.axis.step
        elif self.is_classic:
            spacing = 1
        else:
            spacing = (2 if is_tied else 4) * self.pairs.period
        knots = self._knots(table, max(1, round(spacing)))
        if self.average:
            rows = columns = np.zeros(1, int)
        else:
            rows, columns = (regular_knots(size, self.lateral_spacing) for size in table.shape)
        return Lattice(table, knots, (rows, columns), is_tied, self.shifts, self.strain)

    def _knots(self, table: np.ndarray, spacing: int) -> np.ndarray:
        """The knots in samples: one row, or one for each trace if they follow the reflectors."""
        axis = self.pairs.axis
        if not isinstance(self.knots, str):
            samples = np.rint((np.asarray(self.knots, float).ravel() - axis.start) / axis.step).astype(
                np.int64
            )
            if not ((samples >= 0) & (samples < axis.size)).all():
                raise WavetoolsError(f"a knot lies outside the reference's {axis}; check --knots")
            return np.unique(np.r_[0, samples, axis.size - 1])
        if self.knots == "regular":
            return regular_knots(axis.size, spacing)
        require_memory(24 * table.size * axis.size, "flattening the reference", "give regular knots")
        image = self.pairs.reference(table.ravel())
        if self.average or table.size < 5:
            return strongest_knots(_mean_envelope(image), spacing)
        from wavetools.warping.flattening import Flattening

        flattening = Flattening.of(image.reshape(*table.shape, -1), threads=self.threads)
        cells = np.arange(table.size)
        for part in block_rows(table.size, 8 * axis.size):
            image[part] = values_at(
                image[part], axis, axis, np.arange(axis.size) + flattening.shifts(cells[part])
            )
        levels = strongest_knots(_mean_envelope(image), spacing)
        least_interval = max(1, min(spacing, axis.size - 1) // 2)
        return kept_apart(levels + flattening.shifts(cells, levels), axis.size, least_interval)


def _mean_envelope(image: np.ndarray) -> np.ndarray:
    some = image[:: max(1, len(image) // 500)]
    return envelope(some).mean(axis=0)


def _require_path(lattice: Lattice, pairs: Pairs) -> None:
    """Refuse bounds on the strain and the shifts that no path obeys."""
    lags, axis = pairs.lags, pairs.axis
    least, most = lattice.strain
    intervals = np.diff(lattice.knots)
    low, high = lags.moves(intervals, lattice.strain)
    is_frozen = least < most and lags.count > 1 and not (low.any() or high.any())
    if (low > high).any() or is_frozen:
        raise WavetoolsError(
            f"strain from {least:g} to {most:g} admits no whole change of lag between knots "
            f"{intervals.flat[(low > high).argmax()]} samples apart; "
            "widen --strain or --spacing, or give --subdivide"
        )
    forced_change = max(np.maximum(low, 0).sum(axis=-1).max(), np.maximum(-high, 0).sum(axis=-1).max())
    if forced_change >= lags.count:
        raise WavetoolsError(
            f"the bounds admit no path: strain from {least:g} to {most:g} changes the shift by at least "
            f"{forced_change / lags.per_sample * axis.step:.3g} {axis.units}, and the shifts span "
            f"{np.ptp(lags.values) * axis.step:.3g}; "
            "widen --shifts, or shorten the reference"
        )
