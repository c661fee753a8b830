"""Prestack Kirchhoff depth migration along first arrivals, and its exact transpose.

Each trace is summed along ``t = T(source, x) + T(x, receiver)``, weighted for obliquity and spreading. Where
that time shifts by more than half a period between neighbouring traces, a copy of the trace without those
frequencies is read instead (Gray, 1992). Traveltimes are solved at the nodes of a lattice, and interpolated
to the positions between.
"""

import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator
from scipy.spatial import KDTree

from wavetools import kernels
from wavetools.axis import Axis
from wavetools.core.machine import core_count, require_memory
from wavetools.core.reordering import TraceQueue
from wavetools.cube import Cube, Stream, block_rows, require_finite, require_time
from wavetools.errors import WavetoolsError
from wavetools.geometry.components import component_axis
from wavetools.geometry.gathers import component_keys
from wavetools.geometry.model_grid import require_same_grid
from wavetools.geometry.survey import Survey
from wavetools.geometry.trace_headers import require_aligned
from wavetools.imaging.least_squares_kirchhoff import invert_kirchhoff
from wavetools.imaging.steering import migrate_by_wedge
from wavetools.inverse.interop import to_scipy
from wavetools.inverse.operators import Operator
from wavetools.jobs.blocks import map_in_order
from wavetools.jobs.threads import Progress
from wavetools.signal.tapers import ramp
from wavetools.waves.medium import require_velocity
from wavetools.waves.rays.traveltimes import mean_slowness

_EVERY = 3  # cells of the image to one of the tables
_LATTICE = 10  # cells between the tables' sources, by default
_FINENESS, _LEVELS = 4, 10  # of a trace's bank: its oversampling, and its bandwidths
_FADE = 0.2  # of a spread's extent, at each of its ends
_TABLES_SHARE = 0.3  # of the progress
_BANK_BYTES = 1 << 25
_END = np.dtype(
    [("tables", "i4", 8), ("shares", "f4", 8), ("position", "f4", 3), ("across", "f4"), ("down", "f4")]
)


class KirchhoffOperator(Operator):
    """Kirchhoff modelling (demigration) from an image to traces. Its adjoint is the migration."""

    def __init__(
        self,
        velocity: Cube | Stream,
        like: Cube | Stream,
        aperture: float | None = None,
        antialias: float = 1.0,
        table_spacing: float | None = None,
        point_sources: bool = False,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> None:
        if not (
            antialias >= 0
            and (aperture is None or aperture > 0)
            and (table_spacing is None or table_spacing > 0)
        ):
            raise WavetoolsError(
                "the aperture, the tables' spacing or --antialias is negative or zero; correct it"
            )
        require_aligned(like)
        self.time, self.velocity = require_time(like), require_velocity(velocity)
        self.survey = survey = Survey.within(self.velocity.axes, like)
        super().__init__(self.velocity.shape, (like.trace_count, self.time.size))
        self.threads = threads or core_count()
        axes, self._lift = self.velocity.axes, 3 - len(self.velocity.axes)
        self._corner = np.array([axis.start for axis in axes])
        spacing = table_spacing or _LATTICE * max(axis.step for axis in axes)
        self._lattice = [
            _lines(np.r_[survey.sources[:, n], survey.receivers[:, n]], spacing) for n in range(len(axes))
        ]
        places = np.unique(np.vstack([survey.sources, survey.receivers]), axis=0)
        nodes, shares = self._corners(places)
        self._nodes = np.unique(nodes[shares > 0])
        self._moves, self.cells = _moves(survey)
        self.cells *= _polarity(like)
        self._tables = self._solve(progress)
        self._size = fft.next_fast_len(self.time.size * 3 // 2, real=True)
        f = fft.rfftfreq(self._size)
        # Summing turns the phase by 45 degrees for each axis that it runs along, and a line source by
        # 45 more.
        omega = 2 * np.pi * f / self.time.step
        rho = -1j * omega if len(axes) == 3 else np.sqrt(-1j * omega) if point_sources else omega
        tops = 0.5 * 2 ** (-np.arange(_LEVELS)[:, None] / 2)
        self.has_line_sources = len(axes) == 2 and not point_sources
        self._filters = (rho * ramp(3 * (1 - f / tops))).astype(np.complex64)
        self._steps = (
            *[1.0] * self._lift, *(axis.step for axis in axes), self.time.start, self.time.step / _FINENESS,
            aperture or 1e15, self.time.step / max(antialias, 1e-9),
        )  # fmt: skip

    def _corners(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nodes of the lattice around each place, and their shares, greatest first."""
        cells = np.column_stack(
            [
                np.interp(at, lines, np.arange(len(lines)))
                for at, lines in zip(places.T, self._lattice, strict=True)
            ]
        )
        before, sizes = cells.astype(int), [len(lines) for lines in self._lattice]
        steps = np.array(list(itertools.product((0, 1), repeat=len(sizes))))
        shares = np.abs(1 - steps - (cells - before)[:, None]).prod(axis=2)
        nodes = np.ravel_multi_index(tuple(np.moveaxis(before[:, None] + steps, 2, 0)), sizes, "clip")
        order = np.argsort(-shares, axis=1, kind="stable")
        return np.take_along_axis(nodes, order, 1), np.take_along_axis(shares, order, 1)

    def _solve(self, progress: Progress | None) -> np.ndarray:
        kept = [np.minimum(_EVERY * np.arange((n - 1) // _EVERY + 2), n - 1) for n in self.velocity.shape]
        shape = [len(self._nodes), *[1] * self._lift, *map(len, kept)]
        require_memory(
            4 * math.prod(shape), f"{len(self._nodes)} traveltime tables", "give a larger --table-spacing"
        )
        indices = np.unravel_index(self._nodes, [len(lines) for lines in self._lattice])
        places = np.column_stack([lines[index] for lines, index in zip(self._lattice, indices, strict=True)])
        tables = np.empty(shape, np.float32)
        solved = map_in_order(
            lambda at: mean_slowness(self.velocity, at)[np.ix_(*kept)], places, self.threads
        )
        for number, table in enumerate(solved):
            tables[number] = table
            if progress:
                progress(_TABLES_SHARE * (number + 1) / len(tables))
        return tables

    def _ends(self, rows: slice) -> np.ndarray:
        ends = np.zeros((rows.stop - rows.start, 2), _END)
        for end, places, moves in zip(
            ends.T, (self.survey.sources, self.survey.receivers), self._moves, strict=True
        ):
            nodes, shares = self._corners(places[rows])
            end["tables"][:, : nodes.shape[1]] = np.where(shares > 0, np.searchsorted(self._nodes, nodes), 0)
            end["shares"][:, : nodes.shape[1]] = shares
            end["position"][:, self._lift :] = places[rows] - self._corner
            end["across"], end["down"] = moves[rows].T
        return ends.view(f"V{2 * _END.itemsize}").ravel()

    def _sum(
        self, ends: np.ndarray, banks: np.ndarray, image: np.ndarray, columns: range, models: bool
    ) -> None:
        sizes = (
            *[1] * self._lift,
            *image.shape,
            *self._tables.shape[1:],
            _EVERY,
            len(self._tables),
            *banks.shape,
        )
        kernels.kirchhoff(
            (*sizes, columns.start, columns.stop), self._steps, self._tables, ends, banks, image, models
        )

    def _batches(self) -> list[slice]:
        """Few enough traces for their banks to fit, and for Ctrl-C to be heard."""
        bank = 4 * _LEVELS * _FINENESS * self.time.size
        height = max(1, min(_BANK_BYTES // bank, int(2e8 // self.velocity.data.size)))
        return list(block_rows(len(self.cells), -(-(1 << 20) // height)))

    def forward(self, model: np.ndarray, progress: Progress | None = None) -> np.ndarray:
        return np.concatenate(list(self.forward_blocks(model, progress)))

    def adjoint(self, data: np.ndarray, progress: Progress | None = None) -> np.ndarray:
        return self.adjoint_stream(Cube(data, [Axis.regular("trace", len(data)), self.time]), progress)

    def adjoint_stream(self, records: Cube | Stream, progress: Progress | None = None) -> np.ndarray:
        """`adjoint` in bounded memory."""
        image = np.zeros(self.velocity.shape, np.float32)
        queue = TraceQueue(require_finite(records))
        count = image.size // image.shape[-1]
        strips = [range(first, min(first + 64, count)) for first in range(0, count, 64)]
        for rows in self._batches():
            traces = queue.take(rows.stop - rows.start) * self.cells[rows, None]
            spectra = fft.rfft(traces, self._size)[:, None] * self._filters
            fine = fft.irfft(spectra, _FINENESS * self._size, workers=self.threads)
            banks = np.ascontiguousarray(fine[..., : _FINENESS * self.time.size]) * np.float32(_FINENESS)
            work = partial(self._sum, self._ends(rows), banks, image, models=False)
            for _ in map_in_order(work, strips, self.threads):
                pass
            if progress:
                progress(rows.stop / len(self.cells))
        queue.finish()
        return image

    def forward_blocks(self, image: np.ndarray, progress: Progress | None = None) -> Iterator[np.ndarray]:
        """`forward` in bounded memory: the traces in order, a block at a time."""
        image = np.ascontiguousarray(image, np.float32)

        def batch(rows: slice) -> np.ndarray:
            banks = np.zeros((rows.stop - rows.start, _LEVELS, _FINENESS * self.time.size), np.float32)
            self._sum(self._ends(rows), banks, image, range(image.size // image.shape[-1]), models=True)
            spectra = (
                fft.rfft(banks, _FINENESS * self._size)[..., : self._filters.shape[1]] * self._filters.conj()
            )
            return fft.irfft(spectra.sum(axis=1), self._size)[:, : self.time.size] * self.cells[rows, None]

        for rows, block in zip(
            self._batches(), map_in_order(batch, self._batches(), self.threads), strict=True
        ):
            if progress:
                progress(rows.stop / len(self.cells))
            yield block


def _polarity(traces: Cube | Stream) -> int:
    """A wave that comes up moves the ground against z where its pressure is positive.

    Virtual sources have that sign at both ends.
    """
    if "component" in component_keys(traces):
        raise WavetoolsError("the traces have several components; choose one, as with wt-window component=vz")
    is_down = traces.has("component") and component_axis(str(traces.header("component")[0])) == ("z", 1)
    return -1 if is_down and not traces.has("source_component") else 1


def _lines(places: np.ndarray, spacing: float) -> np.ndarray:
    """The places themselves, if they are no more than even lines across them would be."""
    distinct = np.unique(places)
    even = np.linspace(distinct[0], distinct[-1], math.ceil(np.ptp(distinct) / spacing) + 1)
    return distinct if len(distinct) <= max(len(even), 2) else even


def _moves(survey: Survey) -> tuple[np.ndarray, np.ndarray]:
    """How far each trace's source and receiver are, across and down, from those of its neighbour; and
    its weight.

    Neighbours are sought within the shot, unless shots have so few traces that they must lie in others.
    """
    ndim, count = survey.sources.shape[1], len(survey.sources)
    ends = np.hstack([survey.sources, survey.receivers])
    moves = np.zeros((2, count, 2))
    fade = np.ones(count)
    for rows in (
        survey.groups if np.median([len(rows) for rows in survey.groups]) >= 4 else [np.arange(count)]
    ):
        distinct, which = np.unique(ends[rows], axis=0, return_inverse=True)
        if len(distinct) >= 8:  # the end of a spread would swing across the image as a smile
            for column, extent in zip(ends[rows].T[ndim:], np.ptp(distinct[:, ndim:], axis=0), strict=True):
                if extent > 0.2 * np.ptp(distinct, axis=0).max():
                    fade[rows] *= ramp(
                        0.1 + np.minimum(column - column.min(), column.max() - column) / (_FADE * extent)
                    )
        if len(distinct) > 1:
            steps = (distinct[KDTree(distinct).query(distinct, 2)[1][:, 1]] - distinct)[which.ravel()]
            for move, step in zip(moves, (steps[:, :ndim], steps[:, ndim:]), strict=True):
                move[rows] = np.column_stack([np.linalg.norm(step[:, :-1], axis=1), np.abs(step[:, -1])])
    lengths = np.linalg.norm(moves, axis=2).max(axis=0)
    usual = float(np.median(lengths[lengths > 0])) if lengths.any() else 1.0
    sizes = np.where(lengths > 0, np.minimum(lengths, 3 * usual), usual) ** (ndim - 1)
    return moves, (sizes * fade).astype(np.float32)


def _after_tables(options: dict[str, Any]) -> Progress | None:
    progress = options.get("progress")
    return progress and (lambda fraction: progress(_TABLES_SHARE + (1 - _TABLES_SHARE) * fraction))


def kirchhoff(
    records: Cube | Stream,
    velocity: Cube | Stream,
    *,
    steer: bool = False,
    iterations: int = 0,
    **options: Any,
) -> Cube:
    """A zero-phase depth image on the velocity's grid, positive where impedance rises.

    Its scale is arbitrary.

    Parameters
    ----------
    records
        Traces with headers ``sx sy sz gx gy gz``, in any order and geometry, without the direct wave.
    steer
        Image each wedge of `correlate` only in the slice opposite its shots.
    options
        ``aperture``: how far beyond its source and receiver a trace is summed, in metres. ``antialias``: 1
        removes what would alias, 0 nothing. ``table_spacing``: in metres, by default 10 cells.
        ``point_sources``: the 2D records come from the field, and not from 2D modelling. ``threads`` and
        ``progress``.
    """
    if steer:
        return migrate_by_wedge(
            records, velocity.load(), partial(kirchhoff, iterations=iterations, **options)
        )
    operator = KirchhoffOperator(velocity, records, **options)
    attrs: dict[str, Any] = {"label": "Amplitude"}
    if iterations:
        require_memory(48 * math.prod(records.shape), "least-squares migration of these records", "use fewer")
        traces = require_finite(records).load().data.reshape(operator.data_shape)
        image, attrs["misfit"] = invert_kirchhoff(operator, traces, iterations, _after_tables(options))
    else:
        image = operator.adjoint_stream(records, _after_tables(options))
    return Cube(image, operator.velocity.axes, {}, records.history, attrs)


def kirchhoff_model(
    image: Cube | Stream, velocity: Cube | Stream, like: Cube | Stream, **options: Any
) -> Stream:
    """The transpose of `kirchhoff`: traces with the geometry and the time axis of ``like``."""
    operator = KirchhoffOperator(velocity, like, **options)
    require_same_grid(image, operator.velocity, "the image")
    blocks = operator.forward_blocks(require_finite(image, "the image").load().data, _after_tables(options))
    return Stream(blocks, like.axes, like.headers, image.history, {"label": "Amplitude"})


def kirchhoff_operator(velocity: Cube | Stream, like: Cube | Stream, **options: Any) -> LinearOperator:
    """From a flattened image to flattened traces, with `kirchhoff` as its adjoint."""
    return to_scipy(KirchhoffOperator(velocity, like, **options))
