"""Prediction-error filters (PEFs) of a gather, on the helix (Claerbout, 1998).

A filter is ``(traces, samples)`` of delays. Its leading 1 is in the middle of its first trace, or at the
start if it has only one, and what comes before that is zero.
"""

from typing import TYPE_CHECKING

import numpy as np

from wavetools.errors import WavetoolsError
from wavetools.geometry.live import live_traces
from wavetools.inverse.operators import Operator
from wavetools.signal.matching import WHOLE_GATHER, MatchingWindows, shifted

if TYPE_CHECKING:
    from scipy import sparse

Shape = tuple[int, ...]


def leading_index(shape: Shape) -> int:
    """The sample of a filter's first trace that holds its leading 1."""
    return (shape[1] - 1) // 2 if shape[0] > 1 else 0


def lags_of(shape: Shape) -> np.ndarray:
    """The lags, in traces and samples, of the leading 1 and of each free coefficient after it."""
    lead = leading_index(shape)
    return (np.indices(shape).reshape(2, -1).T - [0, lead])[lead:]


def _taps_of(pef: np.ndarray) -> np.ndarray:
    return pef.ravel()[leading_index(pef.shape) :]


def from_taps(taps: np.ndarray, shape: Shape) -> np.ndarray:
    """The filter that has these coefficients at `lags_of` its shape."""
    return np.r_[np.zeros(leading_index(shape)), taps].reshape(shape)


def valid_outputs(gather: np.ndarray, shape: Shape) -> np.ndarray:
    """A mask of the outputs at which a filter of this shape lies wholly on live traces."""
    is_live = np.broadcast_to(live_traces(gather)[:, None], gather.shape)
    return np.asarray(shifted(is_live, lags_of(shape)).all(axis=0))


def estimate(gather: np.ndarray, shape: Shape, damping: float = 1e-9) -> np.ndarray:
    """A gather's PEF by damped least squares, from its `valid_outputs` alone (the covariance method)."""
    copies = shifted(gather / (np.abs(gather).max() + 1e-37), lags_of(shape))
    if len(copies) == 1:
        return np.ones(shape)
    window = MatchingWindows(gather.shape, WHOLE_GATHER)
    predictor = window.fit(copies[0], copies[1:], damping, valid_outputs(gather, shape))[0]
    return from_taps(np.r_[1, -predictor], shape)


def convolved(gather: np.ndarray, pef: np.ndarray) -> np.ndarray:
    """The 2D convolution of a gather with a filter, with zeros beyond the gather's edges."""
    return np.tensordot(_taps_of(pef), shifted(gather, lags_of(pef.shape)), 1)


def matrix(pef: np.ndarray, shape: Shape) -> "sparse.csr_array":
    """The lower-triangular convolution matrix for a flattened gather, with zeros beyond its edges."""
    from scipy import sparse

    cells = np.arange(1, shape[0] * shape[1] + 1).reshape(shape)  # from 1, so that the padding stands out
    columns = shifted(cells, lags_of(pef.shape)).reshape(-1, cells.size) - 1
    taps, rows = np.nonzero(columns >= 0)
    return sparse.csr_array((_taps_of(pef)[taps], (rows, columns[taps, rows])), (cells.size, cells.size))


class UnstableFilter(WavetoolsError):
    """A filter that is not of minimum phase was to be divided by."""


class Division(Operator):
    """Polynomial division (recursive deconvolution) of a gather by a filter, which undoes `matrix`."""

    def __init__(self, pef: np.ndarray, shape: Shape) -> None:
        from scipy.sparse.linalg import splu

        super().__init__(shape, shape, float)
        self._factors = splu(matrix(pef, shape).tocsc(), "NATURAL", 0)
        impulse = np.eye(1, shape[0] * shape[1], shape[1] // 2)[0]
        with np.errstate(all="ignore"):
            is_stable = np.abs(self.forward(impulse)).max() < 1e4
        if not is_stable:
            raise UnstableFilter(
                "a filter is not of minimum phase, so dividing by it blows up; "
                "give more --damping, or filter instead"
            )

    def forward(self, model: np.ndarray) -> np.ndarray:
        return np.asarray(self._factors.solve(model.ravel().astype(float))).reshape(self.data_shape)

    def adjoint(self, data: np.ndarray) -> np.ndarray:
        return np.asarray(self._factors.solve(data.ravel().astype(float), "T")).reshape(self.model_shape)


def quotient(numerator: np.ndarray, denominator: np.ndarray, shape: Shape) -> np.ndarray:
    """Polynomial division of one filter by another on the helix, cut to this shape."""
    from scipy.signal import lfilter

    circumference = 4 * max(numerator.shape[1], denominator.shape[1], shape[1]) * max(shape[0], 2)

    def on_helix(pef: np.ndarray) -> np.ndarray:
        return np.bincount(lags_of(pef.shape) @ [circumference, 1], _taps_of(pef))

    helix_lags = lags_of(shape) @ [circumference, 1]
    impulse = np.eye(1, helix_lags.max() + 1)[0]
    response = lfilter(on_helix(numerator), on_helix(denominator), impulse)
    return from_taps(response[helix_lags], shape)


def estimate_for_signal(
    data: np.ndarray, noise_pef: np.ndarray, shape: Shape, recipe: str, damping: float = 1e-9
) -> np.ndarray:
    """The PEF of the signal in these data, given that of the noise.

    The recipe ``division`` divides the data's PEF by the noise's (Spitz, 1999). ``filtered`` takes the PEF of
    the data once the noise's has been applied to them.
    """
    if recipe == "division":
        product_shape = shape[0] + noise_pef.shape[0] - 1, shape[1] + noise_pef.shape[1] - 1
        return quotient(estimate(data, product_shape, damping), noise_pef, shape)
    is_valid = valid_outputs(data, noise_pef.shape)
    filtered = (convolved(data, noise_pef) * is_valid)[:, is_valid.any(axis=0)]
    return estimate(filtered, shape, damping) if filtered.size else np.ones((1, 1))
