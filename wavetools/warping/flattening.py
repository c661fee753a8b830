"""Flatten all of an image's reflectors at once, by integrating its slopes (Lomask et al., 2006)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from wavetools.core.machine import core_count
from wavetools.cube import Traces, block_rows, same_kind
from wavetools.geometry.neighbours import TraceGrid
from wavetools.geometry.trace_headers import sample_axis
from wavetools.jobs.blocks import map_in_order
from wavetools.warping.applying import linear_at, values_at
from wavetools.warping.dips import find_slopes, period_of
from wavetools.warping.surfaces import laplacian_spectrum, midway

_THINNEST = 0.2  # of a layer's mean thickness, which keeps horizons from crossing


@dataclass(frozen=True)
class Flattening:
    """The horizon whose mean is at sample τ lies at ``τ + s``. s is kept for a few τ in each period."""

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
        down, across, _ = find_slopes(volume, smooth, lateral_smooth, threads)
        length, workers = volume.shape[2], threads or core_count()
        levels = np.linspace(0, length - 1, 2 + int(length / max(1, period_of(volume) / 3)), dtype=np.float32)
        shifts = np.zeros((*volume.shape[:2], len(levels)), np.float32)
        spectrum = laplacian_spectrum(volume.shape[:2])
        inverse = (1 / np.where(spectrum > 0, spectrum, np.inf)).astype(np.float32)[..., None]
        for _ in range(iterations):
            pulls = np.zeros_like(shifts)
            for axis, slopes in (0, down), (1, across):
                if volume.shape[axis] > 1:
                    pulls -= np.diff(
                        midway(linear_at(slopes, levels + shifts), axis), axis=axis, prepend=0, append=0
                    )
            found = fft.idctn(
                fft.dctn(pulls, axes=(0, 1), workers=workers) * inverse, axes=(0, 1), workers=workers
            )
            spare = gaussian_filter1d(found, 1, mode="nearest") + (1 - _THINNEST) * levels
            rising = (
                np.maximum.accumulate(spare, axis=2)
                + np.minimum.accumulate(spare[..., ::-1], axis=2)[..., ::-1]
            )
            step = rising / 2 - (1 - _THINNEST) * levels - shifts
            shifts += np.float32(0.8) * step
            if np.abs(step).mean() < 0.01:
                break
        return cls(shifts.reshape(-1, len(levels)), length)

    def shifts(self, cells: np.ndarray, samples: np.ndarray | None = None) -> np.ndarray:
        places = (
            (np.arange(self.length) if samples is None else samples)
            * (self.coarse.shape[1] - 1)
            / (self.length - 1)
        )
        return linear_at(self.coarse[cells], places[None])


def flatten(
    image: Traces,
    *,
    shifts: bool = False,
    smooth: float | None = None,
    lateral_smooth: float = 2.0,
    iterations: int = 30,
    threads: int | None = None,
) -> Traces:
    """A 2D or 3D image with every reflector at its mean level; or the ``shifts`` that `apply_shifts`
    needs for that.

    The smoothing is that of `dips`. A fault is taken for a steep bend.
    """
    axis, layout = sample_axis(image), TraceGrid.only(image)
    volume, cells = layout.volume(image, 7), layout.cells()
    flattening = Flattening.of(volume, smooth and smooth / axis.step, lateral_smooth, iterations, threads)

    def block(rows: slice) -> np.ndarray:
        own = flattening.shifts(cells[rows])
        return (
            own * axis.step
            if shifts
            else values_at(volume.reshape(-1, axis.size)[cells[rows]], axis, axis, np.arange(axis.size) + own)
        )

    attrs = {"label": "Shift", "units": axis.units} if shifts else image.attrs
    return same_kind(
        image,
        replace(
            image.stream(),
            source=map_in_order(block, block_rows(len(cells), 4 * axis.size), threads),
            attrs=attrs,
        ),
    )
