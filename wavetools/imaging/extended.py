"""Extended images: common-image gathers in offset and time lag (Biondi, 2002; Sava and Vasconcelos, 2011).

    I(x, h, τ) = Σ_shots Σ_t d(x − h, t − τ) u(x + h, t + τ).

d and u are the source and receiver wavefields, and h and τ are half the separations. Whole lags are summed at
the frames' interval, which holds the band, and the lags that are wanted are interpolated from them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from wavetools.axis import Axis
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.geometry.model_grid import axis_names, to_cells
from wavetools.geometry.survey import require_inside
from wavetools.signal.interpolation import windowed_sinc

Box = tuple[slice, ...]

_BATCH = 32  # frames that are correlated at a time
_TAPS = 12  # of the interpolation between lags


@dataclass(frozen=True)
class Extension:
    """The subsurface offsets, time lags and places of common-image gathers."""

    axes: Sequence[Axis]
    reach: tuple[int, ...]  # the greatest half-offset along each axis of the model, in cells
    lags: Axis | None
    places: np.ndarray | None  # (sites, axes): the cells of the gathers or points; None is everywhere

    @classmethod
    def checked(
        cls,
        axes: Sequence[Axis],
        max_offset: float | Sequence[float] | None,
        max_depth_offset: float | None,
        max_lag: float | None,
        lag_step: float,
        at: ArrayLike | None,
    ) -> Self:
        """The extension that `migrate`'s keywords ask for, if it suits the model's axes."""
        ndim = len(axes)
        horizontal = np.ravel(0 if max_offset is None else max_offset)
        if len(horizontal) >= ndim:
            raise WavetoolsError(
                "--max-offset has too many values; give one for x, and in 3D perhaps one for y"
            )
        horizontal = np.pad(horizontal, (0, ndim - 1 - len(horizontal)))
        lengths = [*horizontal[::-1], max_depth_offset or 0]  # in the model's order: y, x, z
        reach = tuple(
            math.floor(length / axis.step + 1e-6) for length, axis in zip(lengths, axes, strict=True)
        )
        for length, cells, axis in zip(lengths, reach, axes, strict=True):
            if length and not 0 < cells <= axis.size // 2:
                raise WavetoolsError(
                    f"a half-offset of {length:g} m does not suit {axis}; give from a cell to half of it"
                )
        count = math.floor((max_lag or 0) / lag_step + 1e-6)
        if max_lag is not None and not 0 < count < 5000:
            raise WavetoolsError(
                f"a lag of {max_lag:g} does not suit steps of {lag_step:g} s; give both in seconds"
            )
        if not (any(reach) or count):
            raise WavetoolsError(
                "gathers need an extension; give --max-offset, --max-depth-offset or --max-lag"
            )
        lags = Axis.regular("lag", 2 * count + 1, lag_step, -count * lag_step, "s") if count else None
        return cls(axes, reach, lags, None if at is None else _cells(axes, at))

    @property
    def offsets(self) -> list[Axis]:
        """An axis of half-offsets for each axis of the model."""
        names = axis_names(len(self.axes))
        return [
            Axis.regular(f"h{name}", 2 * n + 1, axis.step, -n * axis.step, "m")
            for name, n, axis in zip(names, self.reach, self.axes, strict=True)
        ]

    @property
    def boxes(self) -> list[Box]:
        """The cells of each site: a gather's column, a point, or the whole model."""
        whole = tuple(slice(0, axis.size) for axis in self.axes)
        if self.places is None:
            return [whole]
        return [(*(slice(n, n + 1) for n in cells), *whole[len(cells) :]) for cells in self.places.tolist()]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the sums: sites, lags, offsets along each axis, and each site's cells."""
        cells = [part.stop - part.start for part in self.boxes[0]]
        return (len(self.boxes), self.lags.size if self.lags else 1, *(2 * n + 1 for n in self.reach), *cells)

    def whole_lags(self, interval: float) -> int:
        """How many frames each way the lags reach, with their interpolator."""
        return math.ceil(2 * self.lags.end / interval) + _TAPS // 2 if self.lags else 0

    def bytes_for_a_shot(self, interval: float, halo: int) -> int:
        """The memory of a shot's correlators, whose boxes are wider by ``halo`` cells on each side."""
        sizes = [
            min(part.stop - part.start + 2 * halo, axis.size)
            for part, axis in zip(self.boxes[0], self.axes, strict=True)
        ]
        lags = self.whole_lags(interval)
        patch = math.prod(n + 2 * r for n, r in zip(sizes, self.reach, strict=True))
        sums = (2 * lags + 2 * self.shape[1]) * math.prod(2 * r + 1 for r in self.reach) * math.prod(sizes)
        return 4 * len(self.boxes) * (sums + (_BATCH + lags) * patch)

    def cube(self, sums: np.ndarray, history: Sequence[str]) -> Cube:
        """The gathers with position first, then the extensions, and depth last; points have no depth."""
        ndim = len(self.axes)
        # From (site, lag, offsets, cells) to (site, horizontal cells, offsets, lag, depth).
        horizontal_cells = range(2 + ndim, 1 + 2 * ndim)
        data = np.moveaxis(sums, [*horizontal_cells, 1], [*range(1, ndim), -2])
        axes, coordinates = self._site_axes()
        axes += [axis for axis in (*self.offsets, self.lags) if axis is not None and axis.size > 1]
        is_points = self.places is not None and self.places.shape[1] == ndim
        if not is_points:
            axes.append(self.axes[-1])
        headers = {name: values.reshape(-1, *[1] * (len(axes) - 2)) for name, values in coordinates.items()}
        data = data.reshape([axis.size for axis in axes])
        return Cube(data, axes, headers, history, {"label": "Amplitude"})

    def _site_axes(self) -> tuple[list[Axis], dict[str, np.ndarray]]:
        """The axes along which the gathers lie, and their coordinates if those axes do not give them."""
        if self.places is None:
            return list(self.axes[:-1]), {}
        coordinates = {
            axis.name: axis.values[cells] for axis, cells in zip(self.axes, self.places.T, strict=False)
        }
        if len(coordinates) == 1:  # gathers along a 2D line
            name = self.axes[0].name
            return [Axis(name, coordinates[name], "m")], {}
        return [Axis.regular("point", len(self.places))], coordinates


def _cells(axes: Sequence[Axis], at: ArrayLike) -> np.ndarray:
    """The cells nearest to rows of x, y in 3D, and perhaps z."""
    ndim = len(axes)
    given = np.asarray(at, float)
    given = given.reshape(-1, 1) if given.ndim < 2 else given
    if not len(given) or given.shape[1] not in (ndim - 1, ndim):
        raise WavetoolsError(f"the places do not suit a {ndim}D model; give x, in 3D y, and for points z")
    model_order = [1, 0, 2] if ndim == 3 else [0, 1]
    places = given[:, model_order[: given.shape[1]]]
    require_inside(axes[: places.shape[1]], places, "gather", axis_names(ndim))
    return np.rint(to_cells(axes[: places.shape[1]], places)).astype(int)


class Correlator:
    """Space- and time-lag cross-correlation in one box of a shot's wavefields, whose frames come reversed."""

    def __init__(self, box: Box, shape: tuple[int, ...], extension: Extension, interval: float) -> None:
        self._extension = extension
        self._interval = interval
        self._max_lag = extension.whole_lags(interval)  # in frames
        ends = [(part.start - r, part.stop + r) for part, r in zip(box, extension.reach, strict=True)]
        self._in_model = tuple(
            slice(max(low, 0), min(high, n)) for (low, high), n in zip(ends, shape, strict=True)
        )
        self._in_frame = tuple(
            slice(t.start - low, t.stop - low) for t, (low, _) in zip(self._in_model, ends, strict=True)
        )
        self._sizes = tuple(part.stop - part.start for part in box)
        # The frames before the batch, which its lags reach, and then the batch.
        self._frames = np.zeros((2, self._max_lag + _BATCH, *(high - low for low, high in ends)), np.float32)
        self._sums = np.zeros(
            (2 * self._max_lag + 1, *(2 * r + 1 for r in extension.reach), *self._sizes), np.float32
        )
        self._count = 0

    def add(self, down: np.ndarray, up: np.ndarray) -> None:
        """Take the next frame of the source and the receiver wavefields."""
        for frames, field in zip(self._frames, (down, up), strict=True):
            frames[self._max_lag + self._count][self._in_frame] = field[self._in_model]
        self._count += 1
        if self._count == _BATCH:
            self._flush()

    def _flush(self) -> None:
        """Correlate the batch, and keep the frames that the next one's lags reach."""
        max_lag, count = self._max_lag, self._count
        spatial = tuple(range(1, len(self._sizes) + 1))
        down, up = (sliding_window_view(frames, self._sizes, spatial) for frames in self._frames)
        down = np.flip(down, spatial)
        for lag, total in enumerate(self._sums, -max_lag):  # a later u came earlier
            d, u = max_lag + min(lag, 0), max_lag - max(lag, 0)
            total += np.einsum("t...,t...->...", down[d : d + count], up[u : u + count])
        self._frames[:, :max_lag] = self._frames[:, count : count + max_lag]
        self._count = 0

    def result(self) -> np.ndarray:
        """The extended image, on axes of lags, offsets along each axis, and the box's cells."""
        self._flush()
        lags = self._extension.lags
        if lags is None:
            return self._sums
        interpolate = windowed_sinc(_TAPS, 1024, 6.0)
        weights = interpolate(np.eye(len(self._sums)), self._max_lag + 2 * lags.values / self._interval)
        return np.einsum("wl,w...->l...", weights, self._sums)


def part_lit_from(gathers: Cube, side: str) -> Cube:
    """An f-k filter for the part of time-lag gathers that was lit from ``above`` or ``below`` (Biondi, 2002).

    As the lag grows, an image moves back the way that the incident wave came.
    """
    length, count = gathers.shape[-1], gathers.shape[-2]
    sense = np.sign(np.fft.fftfreq(2 * count))[:, None] * (1 if side == "above" else -1)
    spectrum = np.fft.rfft2(gathers.data, (2 * count, 2 * length)) * (0.5 + 0.5 * sense)
    return replace(gathers, data=np.fft.irfft2(spectrum)[..., :count, :length])
