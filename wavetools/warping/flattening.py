"""Flatten all of an image's reflectors at once, by integrating its slopes (Lomask et al., 2006)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wavetools.core.checker import checked
from wavetools.core.domains import NON_NEGATIVE, WHOLE
from wavetools.core.machine import core_count
from wavetools.cube import Traces, block_rows, same_kind
from wavetools.geometry.neighbours import TraceGrid
from wavetools.geometry.trace_headers import sample_axis
from wavetools.jobs.blocks import map_in_order
from wavetools.warping.applying import linear_at, values_at
from wavetools.warping.dips import find_slopes, period_of

_THINNEST = 0.2  # of a layer's mean thickness, which keeps horizons from crossing


@dataclass(frozen=True)
class Flattening:
    """Flattening shifts s: the horizon whose mean is at sample τ lies at ``τ + s``.

    They are kept for a few τ in each period.
    """

    coarse: np.ndarray  # (traces, levels)
    length: int

    @classmethod
    def of(
        cls,
        volume: np.ndarray,
        smooth: float | None = None,
        lateral_smooth: float = 2.0,
        iterations: int = 30,
        threads: int | None = None,
    ) -> Self:
        """Integrate an image's slopes, by solving Poisson's equation with the cosine transform repeatedly."""
        from scipy import fft
        from scipy.ndimage import gaussian_filter1d

        from wavetools.warping.surfaces import laplacian_spectrum, midway

        down, across, _ = find_slopes(volume, smooth, lateral_smooth, threads)
        length = volume.shape[2]
        workers = threads or core_count()
        levels = np.linspace(0, length - 1, 2 + int(length / max(1, period_of(volume) / 3)), dtype=np.float32)
        shifts = np.zeros((*volume.shape[:2], len(levels)), np.float32)
        spectrum = laplacian_spectrum(volume.shape[:2])
        inverse_laplacian = (1 / np.where(spectrum > 0, spectrum, np.inf)).astype(np.float32)[..., None]
        for _ in range(iterations):
            right_side = np.zeros_like(shifts)
            for axis, slopes in (0, down), (1, across):
                if volume.shape[axis] > 1:
                    on_horizons = midway(linear_at(slopes, levels + shifts), axis)
                    right_side -= np.diff(on_horizons, axis=axis, prepend=0, append=0)
                    del on_horizons
            solution = fft.dctn(right_side, axes=(0, 1), workers=workers) * inverse_laplacian
            solution = fft.idctn(solution, axes=(0, 1), workers=workers)
            # Horizons keep their order if this rises with the level. The mean of two rising bounds does.
            slack = gaussian_filter1d(solution, 1, mode="nearest") + (1 - _THINNEST) * levels
            rising = np.maximum.accumulate(slack, axis=2)
            rising += np.minimum.accumulate(slack[..., ::-1], axis=2)[..., ::-1]
            step = rising / 2 - (1 - _THINNEST) * levels - shifts
            shifts += np.float32(0.8) * step
            if np.abs(step).mean() < 0.01:
                break
        return cls(shifts.reshape(-1, len(levels)), length)

    def shifts(self, cells: np.ndarray, samples: np.ndarray | None = None) -> np.ndarray:
        """The shifts of these traces in samples, at these samples or at all."""
        samples = np.arange(self.length) if samples is None else samples
        places = samples * (self.coarse.shape[1] - 1) / (self.length - 1)
        return linear_at(self.coarse[cells], places[None])


@checked(smooth=NON_NEGATIVE, lateral_smooth=NON_NEGATIVE, iterations=WHOLE)
def flatten(
    image: Traces,
    *,
    shifts: bool = False,
    smooth: float | None = None,
    lateral_smooth: float = 2.0,
    iterations: int = 30,
    threads: int | None = None,
) -> Traces:
    """Flatten all the reflectors of an image without picking, by least-squares integration of its dips.

    After Lomask et al. (2006). A fault is taken for a steep bend.

    Parameters
    ----------
    image
        A 2D or 3D image with time or depth last: a cube, or traces that ``iline`` and ``xline``, ``cdp`` or
        their order arrange.
    shifts
        Give the shifts that flatten it, which `apply_shifts` takes, in place of the flattened image.
    smooth
        The standard deviation of the Gaussian that averages slopes vertically, in s or m. Default: half a
        period.
    lateral_smooth
        The standard deviation of the Gaussian that averages slopes sideways, in traces.
    iterations
        The most iterations to take.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        Like ``image``, with every reflector at its mean level; or the shifts, in s or m.

    Examples
    --------
    A bed that sinks from 100 m to 180 m comes to lie at 140 m:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> x, z = wt.Axis.regular("x", 41, 10), wt.Axis.regular("z", 80, 4)
    >>> below = z.values - 100 - 0.2 * x.values[:, None]
    >>> flat = wt.flatten(wt.Cube(np.cos(below / 8) / np.hypot(1, below / 60), [x, z]))
    >>> print(np.unique(z.values[flat.data.argmax(axis=1)]))
    [140.]
    """
    axis, layout = sample_axis(image), TraceGrid.only(image)
    volume, cells = layout.volume(image, 7), layout.cells()
    flattening = Flattening.of(volume, smooth and smooth / axis.step, lateral_smooth, iterations, threads)

    def block(rows: slice) -> np.ndarray:
        in_samples = flattening.shifts(cells[rows])
        if shifts:
            return in_samples * axis.step
        traces = volume.reshape(-1, axis.size)[cells[rows]]
        return values_at(traces, axis, axis, np.arange(axis.size) + in_samples)

    attrs = {"label": "Shift", "units": axis.units} if shifts else image.attrs
    blocks = map_in_order(block, block_rows(len(cells), 4 * axis.size), threads)
    return same_kind(image, replace(image.stream(), source=blocks, attrs=attrs))
