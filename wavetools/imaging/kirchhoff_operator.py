"""The Kirchhoff operator: diffraction summation along first arrivals, and its exact transpose.

Each trace is summed along ``t = T(source, x) + T(x, receiver)``, weighted for obliquity and spreading. Where
that time shifts by more than half a period between neighbouring traces, a copy of the trace without those
frequencies is read instead, from an anti-aliasing filter bank (Gray, 1992). Traveltimes are solved at the
nodes of a lattice, and interpolated to the positions between.
"""

import itertools
import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import fft
from scipy.spatial import KDTree

from wavetools import kernels
from wavetools.axis import Axis
from wavetools.core.machine import core_count, require_memory
from wavetools.core.reordering import TraceQueue
from wavetools.cube import Cube, Stream, block_rows, require_finite, require_time
from wavetools.geometry.gathers import pressure_polarity
from wavetools.geometry.survey import Survey
from wavetools.geometry.trace_headers import require_aligned
from wavetools.inverse.operators import Operator
from wavetools.jobs.blocks import map_in_order
from wavetools.jobs.threads import Progress
from wavetools.signal.tapers import cosine_taper
from wavetools.waves.medium import require_velocity
from wavetools.waves.rays.traveltimes import mean_slowness

TABLES_SHARE = 0.3  # of the progress, which the traveltime tables take
_TABLE_STRIDE = 3  # cells of the image to one of the tables
_LATTICE_CELLS = 10  # between the tables' sources, by default
_OVERSAMPLING = 4  # of a trace in its filter bank
_BANDS = 10  # the bandwidths in a filter bank
_TAPER = 0.2  # of a spread's extent, at each of its ends
_BANK_BYTES = 1 << 25
_STRIP = 64  # columns of the image that a thread sums at a time
# A trace's source or receiver, as the kernel takes it.
_ENDPOINT = np.dtype(
    [("tables", "i4", 8), ("weights", "f4", 8), ("position", "f4", 3), ("across", "f4"), ("down", "f4")]
)


class KirchhoffOperator(Operator):
    """Kirchhoff modelling (demigration) from an image to traces. Its adjoint is the migration.

    The arguments are those of `kirchhoff_operator`. ``progress`` is called as the traveltime tables are
    solved, up to `TABLES_SHARE`.
    """

    def __init__(
        self,
        velocity: Cube | Stream,
        like: Cube | Stream,
        aperture: float | None,
        antialias: float,
        table_spacing: float | None,
        point_sources: bool,
        threads: int | None,
        progress: Progress | None,
    ) -> None:
        require_aligned(like)
        self.time = require_time(like)
        self.velocity = require_velocity(velocity)
        axes = self.velocity.axes
        self.survey = survey = Survey.within(axes, like)
        super().__init__(self.velocity.shape, (like.trace_count, self.time.size))
        self.threads = threads or core_count()
        self.has_line_sources = len(axes) == 2 and not point_sources
        self._missing_axes = 3 - len(axes)  # the kernel is 3D
        self._origin = np.array([axis.start for axis in axes])

        self._trace_spacings, self.trace_weights = _spacings_and_weights(survey)
        self.trace_weights *= pressure_polarity(like)

        spacing = table_spacing or _LATTICE_CELLS * max(axis.step for axis in axes)
        places = np.unique(np.vstack([survey.sources, survey.receivers]), axis=0)
        self._lattice = [_lattice_lines(coordinates, spacing) for coordinates in places.T]
        nodes, weights = self._interpolation_weights(places)
        self._nodes = np.unique(nodes[weights > 0])
        self._tables = self._solve_tables(progress)

        self._fft_size = fft.next_fast_len(self.time.size * 3 // 2, real=True)
        self._filters = self._filter_bank()
        steps = [1.0] * self._missing_axes + [axis.step for axis in axes]
        bank_dt = self.time.step / _OVERSAMPLING
        alias_free_shift = self.time.step / max(antialias, 1e-9)
        self._scales = (*steps, self.time.start, bank_dt, aperture or 1e15, alias_free_shift)

    def _filter_bank(self) -> np.ndarray:
        """The spectra of the rho filter under low-pass filters half an octave apart."""
        frequencies = fft.rfftfreq(self._fft_size)
        omega = 2 * np.pi * frequencies / self.time.step
        # Summing turns the phase by 45 degrees for each axis that it runs along, and a line source as much.
        if len(self.model_shape) == 3:
            rho = -1j * omega
        elif self.has_line_sources:
            rho = omega
        else:
            rho = np.sqrt(-1j * omega)
        cutoffs = 0.5 * 2 ** (-np.arange(_BANDS)[:, None] / 2)
        return (rho * cosine_taper(3 * (1 - frequencies / cutoffs))).astype(np.complex64)

    def _interpolation_weights(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nodes of the lattice around each place, and their multilinear weights, greatest first."""
        cells = np.column_stack(
            [
                np.interp(coordinates, lines, np.arange(len(lines)))
                for coordinates, lines in zip(places.T, self._lattice, strict=True)
            ]
        )
        below = cells.astype(int)
        sizes = [len(lines) for lines in self._lattice]
        corners = np.array(list(itertools.product((0, 1), repeat=len(sizes))))
        weights = np.abs(1 - corners - (cells - below)[:, None]).prod(axis=2)
        nodes = np.ravel_multi_index(tuple(np.moveaxis(below[:, None] + corners, 2, 0)), sizes, "clip")
        order = np.argsort(-weights, axis=1, kind="stable")
        return np.take_along_axis(nodes, order, 1), np.take_along_axis(weights, order, 1)

    def _solve_tables(self, progress: Progress | None) -> np.ndarray:
        """The traveltime table of each node in use, as mean slowness on a coarser grid."""
        kept = [
            np.minimum(_TABLE_STRIDE * np.arange((size - 1) // _TABLE_STRIDE + 2), size - 1)
            for size in self.velocity.shape
        ]
        shape = [len(self._nodes), *[1] * self._missing_axes, *map(len, kept)]
        require_memory(
            4 * math.prod(shape), f"{len(self._nodes)} traveltime tables", "give a larger --table-spacing"
        )
        indices = np.unravel_index(self._nodes, [len(lines) for lines in self._lattice])
        places = np.column_stack([lines[index] for lines, index in zip(self._lattice, indices, strict=True)])

        def solve(source: np.ndarray) -> np.ndarray:
            return mean_slowness(self.velocity, source)[np.ix_(*kept)]

        tables = np.empty(shape, np.float32)
        for number, table in enumerate(map_in_order(solve, places, self.threads)):
            tables[number] = table
            if progress:
                progress(TABLES_SHARE * (number + 1) / len(tables))
        return tables

    def _endpoints(self, rows: slice) -> np.ndarray:
        """The kernel's record of each of these traces: its source, and then its receiver."""
        endpoints = np.zeros((rows.stop - rows.start, 2), _ENDPOINT)
        for end, places, spacings in zip(
            endpoints.T, (self.survey.sources, self.survey.receivers), self._trace_spacings, strict=True
        ):
            nodes, weights = self._interpolation_weights(places[rows])
            count = nodes.shape[1]
            end["tables"][:, :count] = np.where(weights > 0, np.searchsorted(self._nodes, nodes), 0)
            end["weights"][:, :count] = weights
            end["position"][:, self._missing_axes :] = places[rows] - self._origin
            end["across"], end["down"] = spacings[rows].T
        return endpoints.view(f"V{2 * _ENDPOINT.itemsize}").ravel()

    def _run_kernel(
        self, endpoints: np.ndarray, banks: np.ndarray, image: np.ndarray, columns: range, is_modelling: bool
    ) -> None:
        """Sum the filter banks into these columns of the image; in modelling, the reverse."""
        image_shape = (1,) * self._missing_axes + image.shape
        table_sizes = (*self._tables.shape[1:], _TABLE_STRIDE, len(self._tables))
        sizes = (*image_shape, *table_sizes, *banks.shape, columns.start, columns.stop)
        kernels.kirchhoff(sizes, self._scales, self._tables, endpoints, banks, image, is_modelling)

    def _batches(self) -> list[slice]:
        """Batches of few enough traces for their filter banks to fit, and for Ctrl-C to act promptly."""
        bank_bytes = 4 * _BANDS * _OVERSAMPLING * self.time.size
        height = max(1, min(_BANK_BYTES // bank_bytes, int(2e8 // self.velocity.data.size)))
        return list(block_rows(len(self.trace_weights), math.ceil((1 << 20) / height)))

    def forward(self, model: np.ndarray, progress: Progress | None = None) -> np.ndarray:
        return np.concatenate(list(self.forward_blocks(model, progress)))

    def adjoint(self, data: np.ndarray, progress: Progress | None = None) -> np.ndarray:
        return self.adjoint_stream(Cube(data, [Axis.regular("trace", len(data)), self.time]), progress)

    def adjoint_stream(self, records: Cube | Stream, progress: Progress | None = None) -> np.ndarray:
        """`adjoint` in bounded memory."""
        image = np.zeros(self.velocity.shape, np.float32)
        queue = TraceQueue(require_finite(records))
        columns = image.size // image.shape[-1]
        strips = [range(first, min(first + _STRIP, columns)) for first in range(0, columns, _STRIP)]
        bank_length = _OVERSAMPLING * self.time.size
        for rows in self._batches():
            traces = queue.take(rows.stop - rows.start) * self.trace_weights[rows, None]
            spectra = fft.rfft(traces, self._fft_size)[:, None] * self._filters
            oversampled = fft.irfft(spectra, _OVERSAMPLING * self._fft_size, workers=self.threads)
            banks = np.ascontiguousarray(oversampled[..., :bank_length]) * np.float32(_OVERSAMPLING)
            sum_strip = partial(self._run_kernel, self._endpoints(rows), banks, image, is_modelling=False)
            for _ in map_in_order(sum_strip, strips, self.threads):
                pass
            if progress:
                progress(rows.stop / len(self.trace_weights))
        queue.finish()
        return image

    def forward_blocks(self, image: np.ndarray, progress: Progress | None = None) -> Iterator[np.ndarray]:
        """`forward` in bounded memory: the traces in order, a block at a time."""
        image = np.ascontiguousarray(image, np.float32)
        columns = range(image.size // image.shape[-1])
        frequency_count = self._filters.shape[1]

        def model_batch(rows: slice) -> np.ndarray:
            banks = np.zeros((rows.stop - rows.start, _BANDS, _OVERSAMPLING * self.time.size), np.float32)
            self._run_kernel(self._endpoints(rows), banks, image, columns, is_modelling=True)
            fine_size = _OVERSAMPLING * self._fft_size
            spectra = fft.rfft(banks, fine_size)[..., :frequency_count] * self._filters.conj()
            traces = fft.irfft(spectra.sum(axis=1), self._fft_size)[:, : self.time.size]
            return traces * self.trace_weights[rows, None]

        batches = self._batches()
        for rows, block in zip(batches, map_in_order(model_batch, batches, self.threads), strict=True):
            if progress:
                progress(rows.stop / len(self.trace_weights))
            yield block


def _lattice_lines(coordinates: np.ndarray, spacing: float) -> np.ndarray:
    """The lattice along one axis: even lines across the coordinates, or they themselves if no more."""
    distinct = np.unique(coordinates)
    even = np.linspace(distinct[0], distinct[-1], math.ceil(np.ptp(distinct) / spacing) + 1)
    return distinct if len(distinct) <= max(len(even), 2) else even


def _spreads(survey: Survey) -> list[np.ndarray]:
    """The sets of traces within which neighbours are sought: the shots, unless those have too few."""
    if np.median([len(rows) for rows in survey.groups]) >= 4:
        return list(survey.groups)
    return [np.arange(len(survey.sources))]


def _spacings_and_weights(survey: Survey) -> tuple[np.ndarray, np.ndarray]:
    """The local trace spacings, for anti-aliasing, and each trace's quadrature weight, tapered.

    The spacings are ``(2, traces, 2)``: how far a trace's source and receiver are, across and down, from
    those of its nearest neighbour.
    """
    count, ndim = survey.sources.shape
    positions = np.hstack([survey.sources, survey.receivers])
    spacings = np.zeros((2, count, 2))
    taper = np.ones(count)
    for rows in _spreads(survey):
        distinct, inverse = np.unique(positions[rows], axis=0, return_inverse=True)
        if len(distinct) >= 8:  # the end of a spread would swing across the image as a smile
            extents = np.ptp(distinct, axis=0)
            for coordinates, extent in zip(survey.receivers[rows].T, extents[ndim:], strict=True):
                if extent > 0.2 * extents.max():
                    from_end = np.minimum(coordinates - coordinates.min(), coordinates.max() - coordinates)
                    taper[rows] *= cosine_taper(0.1 + from_end / (_TAPER * extent))
        if len(distinct) > 1:
            nearest = KDTree(distinct).query(distinct, 2)[1][:, 1]
            steps = (distinct[nearest] - distinct)[inverse.ravel()]
            for spacing, step in zip(spacings, (steps[:, :ndim], steps[:, ndim:]), strict=True):
                spacing[rows] = np.column_stack([np.linalg.norm(step[:, :-1], axis=1), np.abs(step[:, -1])])
    lengths = np.linalg.norm(spacings, axis=2).max(axis=0)
    median = float(np.median(lengths[lengths > 0])) if lengths.any() else 1.0
    sizes = np.where(lengths > 0, np.minimum(lengths, 3 * median), median) ** (ndim - 1)
    return spacings, (sizes * taper).astype(np.float32)
