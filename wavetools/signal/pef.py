"""Prediction-error filters of a gather, on the helix (Claerbout, 1998).

A filter is ``(traces, samples)`` of delays. Its leading 1 is in the middle of its first trace, or at the
start if it has only one, and what comes before that is zero.
"""

import numpy as np
from scipy import sparse

from wavetools.errors import WavetoolsError
from wavetools.inverse.operators import Operator
from wavetools.signal.matching import MatchingWindows, shifted

Shape = tuple[int, ...]


def lead_of(shape: Shape) -> int:
    return (shape[1] - 1) // 2 if shape[0] > 1 else 0


def lags_of(shape: Shape) -> np.ndarray:
    """Of the leading 1 and of each free coefficient, in the filter's order."""
    return (np.indices(shape).reshape(2, -1).T - [0, lead_of(shape)])[lead_of(shape) :]


def from_taps(taps: np.ndarray, shape: Shape) -> np.ndarray:
    return np.r_[np.zeros(lead_of(shape)), taps].reshape(shape)


def inside(gather: np.ndarray, shape: Shape) -> np.ndarray:
    """The outputs whose filter lies wholly on live traces."""
    live = np.broadcast_to(gather.any(axis=1, keepdims=True), gather.shape)
    return np.asarray(shifted(live, lags_of(shape)).all(axis=0))


def estimate(gather: np.ndarray, shape: Shape, damping: float = 1e-9) -> np.ndarray:
    copies = shifted(gather / (np.abs(gather).max() + 1e-37), lags_of(shape))
    if len(copies) == 1:
        return np.ones(shape)
    taps = MatchingWindows(gather.shape, (np.inf, np.inf)).fit(
        copies[0], copies[1:], damping, inside(gather, shape)
    )[0]
    return from_taps(np.r_[1, -taps], shape)


def convolved(gather: np.ndarray, pef: np.ndarray, is_cut: bool = False) -> np.ndarray:
    """If it ``is_cut``, only the outputs `inside` are kept."""
    result = np.tensordot(pef.ravel()[lead_of(pef.shape) :], shifted(gather, lags_of(pef.shape)), 1)
    return result * inside(gather, pef.shape) if is_cut else result


def matrix(pef: np.ndarray, shape: Shape) -> sparse.csr_array:
    """Convolution of a flat gather, with zeros beyond its edges. It is lower triangular."""
    cells = np.arange(1, shape[0] * shape[1] + 1).reshape(shape)
    columns = shifted(cells, lags_of(pef.shape)).reshape(-1, cells.size) - 1
    taps, rows = np.nonzero(columns >= 0)
    return sparse.csr_array(
        (pef.ravel()[lead_of(pef.shape) :][taps], (rows, columns[taps, rows])), (cells.size,) * 2
    )


class UnstableFilter(WavetoolsError):
    pass


class Division(Operator):
    """Polynomial division (recursive deconvolution) of a gather by a filter, which undoes `matrix`."""

    def __init__(self, pef: np.ndarray, shape: Shape) -> None:
        from scipy.sparse.linalg import splu

        super().__init__(shape, shape, float)
        self._factors = splu(matrix(pef, shape).tocsc(), "NATURAL", 0)
        with np.errstate(all="ignore"):
            if not np.abs(self.forward(np.eye(1, shape[0] * shape[1], shape[1] // 2)[0])).max() < 1e4:
                raise UnstableFilter(
                    "a filter is not of minimum phase, so dividing by it blows up; "
                    "give more --damping, or filter instead"
                )

    def forward(self, model: np.ndarray) -> np.ndarray:
        return np.asarray(self._factors.solve(model.ravel().astype(float))).reshape(self.data_shape)

    def adjoint(self, data: np.ndarray) -> np.ndarray:
        return np.asarray(self._factors.solve(data.ravel().astype(float), "T")).reshape(self.model_shape)


def quotient(numerator: np.ndarray, denominator: np.ndarray, shape: Shape) -> np.ndarray:
    """Spitz's (1999) filter of the signal, from those of the data and of the noise, cut to this shape."""
    from scipy.signal import lfilter

    width = 4 * max(numerator.shape[1], denominator.shape[1], shape[1]) * max(shape[0], 2)

    def wound(pef: np.ndarray) -> np.ndarray:
        return np.bincount(lags_of(pef.shape) @ [width, 1], pef.ravel()[lead_of(pef.shape) :])

    places = lags_of(shape) @ [width, 1]
    return from_taps(
        lfilter(wound(numerator), wound(denominator), np.eye(1, places.max() + 1)[0])[places], shape
    )


def of_signal(
    data: np.ndarray, noise: np.ndarray, shape: Shape, recipe: str, damping: float = 1e-9
) -> np.ndarray:
    """The signal's filter, given the ``noise``'s: by ``division`` of the data's, or from the data once
    ``filtered``."""
    if recipe == "division":
        both = shape[0] + noise.shape[0] - 1, shape[1] + noise.shape[1] - 1
        return quotient(estimate(data, both, damping), noise, shape)
    is_inside = inside(data, noise.shape)
    rest = (convolved(data, noise) * is_inside)[:, is_inside.any(axis=0)]
    return estimate(rest, shape, damping) if rest.size else np.ones((1, 1))
