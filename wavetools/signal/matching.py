"""Filters that vary smoothly over a gather: one for each of many overlapping windows, blended linearly."""

import math
from collections.abc import Iterator

import numpy as np

from wavetools.core.machine import require_memory
from wavetools.inverse.irls import hybrid_weights

_Window = tuple[tuple[slice, slice], np.ndarray]


def _tents(size: int, width: float) -> list[tuple[slice, np.ndarray]]:
    """Triangles about this wide at the base, which add up to 1."""
    if width >= size:
        return [(slice(0, size), np.ones(size, np.float32))]
    if width <= 1:
        return [(slice(n, n + 1), np.ones(1, np.float32)) for n in range(size)]
    count = max(1, round(2 * (size - 1) / width))
    step, tents = (size - 1) / count, []
    for centre in step * np.arange(count + 1):
        part = slice(max(0, math.floor(centre - step) + 1), min(size, math.ceil(centre + step)))
        tents.append(
            (
                part,
                np.maximum(1 - np.abs(np.arange(part.start, part.stop) - centre) / step, 0).astype(
                    np.float32
                ),
            )
        )
    return tents


class MatchingWindows:
    """Over a gather of this shape, each of about so many traces and samples."""

    def __init__(self, shape: tuple[int, ...], size: tuple[float, float]) -> None:
        self.shape, self._tents = shape, [_tents(*own) for own in zip(shape, size, strict=True)]

    def __iter__(self) -> Iterator[_Window]:
        return (
            ((rows, columns), np.outer(down, across))
            for rows, down in self._tents[0]
            for columns, across in self._tents[1]
        )

    def fit(
        self,
        target: np.ndarray,
        regressors: np.ndarray,
        damping: float,
        weights: np.ndarray | None = None,
        knee: float | None = None,
        iterations: int = 10,
        doubt: float = 0.0,
    ) -> np.ndarray:
        """``(windows, k)``: the f for which ``Σ f_k regressors[k]`` is nearest the target in each.

        The damping is relative to the regressors' power. With a ``knee``, residuals beyond it count by their
        size and not its square, through reweighting (Guitton and Verschuur, 2004). ``doubt`` adds a damping
        of so many times the power that the fit leaves.
        """
        count, filters = len(regressors), []
        floor = 1e-6 * float(np.square(regressors[count // 2]).mean()) + 1e-30  # for silent windows
        for part, tent in self:
            require_memory(24 * count * tent.size, "a window's equations", "give smaller windows")
            basis = regressors[:, *part].reshape(count, -1).astype(float)
            wanted = target[part].ravel()
            shares = trust = (tent if weights is None else tent * weights[part]).ravel()
            left, rounds = wanted, 1 + (iterations if knee is not None else 3 if doubt else 0)
            for turn in range(rounds):
                if knee is not None and (turn or doubt):
                    shares = trust * hybrid_weights(left, knee)
                if knee is not None or not turn:
                    sums, pulls = (scaled := basis * shares) @ basis.T, scaled @ wanted
                normal = sums + np.eye(count) * (doubt * (shares @ np.square(left)) / (trust.sum() + 1e-30))
                normal.flat[:: count + 1] += (
                    damping * (np.trace(normal) / count + 1e3 * floor * shares.sum()) + 1e-9 * floor
                )
                own = np.linalg.solve(normal, pulls)
                left = wanted - own @ basis
            filters.append(own)
        return np.array(filters)

    def apply(self, filters: np.ndarray, regressors: np.ndarray) -> np.ndarray:
        result = np.zeros(self.shape, np.float32)
        for own, (part, tent) in zip(filters, self, strict=True):
            result[part] += tent * np.einsum("k,kxt->xt", own, regressors[:, *part])
        return result

    def everywhere(self, filters: np.ndarray) -> np.ndarray:
        """``(k, traces, samples)``."""
        result = np.zeros((filters.shape[1], *self.shape), np.float32)
        for own, (part, tent) in zip(filters, self, strict=True):
            result[:, *part] += tent * own[:, None, None]
        return result


def shifted(gather: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """``(lags, traces, samples)``: the gather delayed by each pair of traces and samples, with zeros
    beyond its edges."""
    require_memory(
        8 * len(lags) * gather.size,
        "a gather's shifted copies",
        "give a shorter filter, or smaller gathers with --by",
    )
    x, t = np.abs(lags).max(axis=0, initial=0)
    traces, samples = gather.shape
    padded = np.pad(gather, [(x, x), (t, t)])
    return np.array([padded[x - i : x - i + traces, t - k : t - k + samples] for i, k in lags]).reshape(
        -1, traces, samples
    )
