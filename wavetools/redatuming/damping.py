"""Choose the damping of many small least-squares problems, one at each frequency, from their data."""

import numpy as np

from wavetools.signal.running import window_sums

FLOOR = 1e-7  # of the greatest eigenvalue, so that the band fades out smoothly where the data end
_TRIALS = 10.0 ** np.arange(-7, 1.01, 0.125)
_HIDDEN = 100  # how many times the noise that is seen, an error that the system explains may be
_DIM = 0.02  # of a frequency's greatest eigenvalue: directions below it are poorly lit
_GROWTH = 3  # how many times the well-lit ones' power a true solution may have in them
_NEIGHBOURS = 4  # frequencies on each side that are judged together


def choose_damping(
    values: np.ndarray, powers: np.ndarray, rest: np.ndarray, spare: int, targets: int
) -> np.ndarray:
    """The ε of each frequency for ``x = Σ v (v* Aᴴ y) / (λ + ε)`` that makes the expected error of x least.

    The noise is that under which the data are likeliest (MacKay, 1992). What each eigenvector's part of the
    solution holds beyond that noise is signal, unless it exceeds the well-lit ones' parts. Such growth comes
    from errors that the system can explain, as from waves beyond the array's ends.

    Parameters
    ----------
    values, powers
        ``(frequencies, k)``: the eigenvalues λ, and the data's mean power along each one's singular vector.
    rest, spare
        Their power in all the other directions together, and the number of those.
    targets
        How many right-hand sides the means are over.
    """
    top = values.max()
    values, powers, rest = values / top, powers / (powers.max() + 1e-300), rest / (powers.max() + 1e-300)
    count = values.shape[1] + spare
    surprises, levels = np.zeros((2, len(_TRIALS), len(values)))
    for surprise, level, trial in zip(surprises, levels, _TRIALS, strict=True):
        level[:] = ((powers / (values + trial)).sum(axis=1) + rest / trial) / count + 1e-300
        surprise[:] = count * np.log(level) + np.log(values + trial).sum(axis=1) + spare * np.log(trial)
    surprises = window_sums(surprises - surprises.min(axis=0), _NEIGHBOURS) * targets / 2
    likeliest = (surprises <= surprises.min(axis=0) + 3).argmax(axis=0)  # the least that the data allow
    noise = _TRIALS[likeliest] * np.take_along_axis(levels, likeliest[None], 0)[0]
    sizes, spurious = powers / (values + 1e-14), noise[:, None] / (values + 1e-14)
    signal = np.maximum(sizes - (1 + 3 / targets**0.5) * spurious, 0)
    usual = np.average(signal, weights=values**2)
    weights = np.square(values / (values[:, -1:] + 1e-300)) + 1e-300
    most = _GROWTH * np.maximum(usual, np.average(signal, axis=1, weights=weights, keepdims=True))
    most = np.where(values < _DIM * values[:, -1:], most, np.inf)
    signal = np.maximum(np.minimum(signal, 1.5 * usual), np.minimum(sizes - _HIDDEN * spurious, most))
    return top * _least_risk(values, sizes, signal)


def bounding_damping(values: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """The same for ``x = Σ v (v* c) / (λ + ε)``, where the errors are in c and have no known form.

    ``powers`` are those of c along the eigenvectors. All growth beyond the well-lit parts is taken for error.
    """
    top = values.max()
    sizes = powers / np.square(values + 1e-7 * top)
    signal = np.minimum(sizes, _GROWTH * np.average(sizes, weights=np.square(values / top)))
    return top * _least_risk(values / top + 1e-7, sizes, signal)


def _least_risk(values: np.ndarray, sizes: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """``sizes`` is the power of each part of the undamped solution, and ``signal`` that of the true one."""
    risks = np.zeros((len(_TRIALS), len(values)))
    for risk, trial in zip(risks, _TRIALS, strict=True):
        kept = values / (values + trial)
        risk[:] = (kept * (kept * sizes - 2 * signal)).sum(axis=1)
    chosen = _TRIALS[window_sums(risks, _NEIGHBOURS).argmin(axis=0)]
    return np.exp(window_sums(np.log(chosen), _NEIGHBOURS) / window_sums(np.ones(len(chosen)), _NEIGHBOURS))
