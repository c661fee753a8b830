"""Choose the Tikhonov damping of many small least-squares problems, one a frequency, from their data."""

import numpy as np

from wavetools.signal.running import window_sums

FLOOR = 1e-7  # of the greatest eigenvalue, so that the band fades out smoothly where the data end
_TRIALS = 10.0 ** np.arange(-7, 1.01, 0.125)
_HIDDEN_NOISE = 100  # how many times the noise that is seen, an error that the system explains may be
_WEAK_EIGENVALUE = 0.02  # of a frequency's greatest eigenvalue: directions below it are poorly illuminated
_MOST_GROWTH = 3  # how many times the strong directions' power a true solution may have in them
_NEIGHBOURS = 4  # frequencies on each side that are judged together


def choose_damping(
    eigenvalues: np.ndarray,
    powers: np.ndarray,
    residual_powers: np.ndarray,
    residual_count: int,
    targets: int,
) -> np.ndarray:
    """The ε of each frequency for ``x = Σ v (v* Aᴴ y) / (λ + ε)`` that makes the expected error of x least.

    The noise is that of the greatest marginal likelihood (MacKay, 1992). What each eigenvector's part of the
    solution holds beyond that noise is signal, unless it exceeds the well-illuminated ones' parts. Such
    growth comes from errors that the system can explain, as from waves beyond the array's ends.

    Parameters
    ----------
    eigenvalues, powers
        ``(frequencies, k)``: the eigenvalues λ, and the data's mean power along each one's singular vector.
    residual_powers, residual_count
        The data's power in all the other directions together, and the number of those.
    targets
        How many right-hand sides the means are over.
    """
    largest = eigenvalues.max()
    eigenvalues = eigenvalues / largest
    peak_power = powers.max() + 1e-300
    powers, residual_powers = powers / peak_power, residual_powers / peak_power
    count = eigenvalues.shape[1] + residual_count
    costs, levels = np.zeros((2, len(_TRIALS), len(eigenvalues)))  # a cost is a negative log-likelihood
    for cost, level, trial in zip(costs, levels, _TRIALS, strict=True):
        level[:] = ((powers / (eigenvalues + trial)).sum(axis=1) + residual_powers / trial) / count + 1e-300
        cost[:] = count * np.log(level) + np.log(eigenvalues + trial).sum(axis=1)
        cost += residual_count * np.log(trial)
    costs = window_sums(costs - costs.min(axis=0), _NEIGHBOURS) * targets / 2
    likeliest = (costs <= costs.min(axis=0) + 3).argmax(axis=0)  # the least that the data allow
    noise = _TRIALS[likeliest] * np.take_along_axis(levels, likeliest[None], 0)[0]
    undamped = powers / (eigenvalues + 1e-14)
    amplified_noise = noise[:, None] / (eigenvalues + 1e-14)
    signal = np.maximum(undamped - (1 + 3 / targets**0.5) * amplified_noise, 0)
    mean_signal = np.average(signal, weights=eigenvalues**2)
    weights = np.square(eigenvalues / (eigenvalues[:, -1:] + 1e-300)) + 1e-300
    local_signal = np.average(signal, axis=1, weights=weights, keepdims=True)
    ceiling = _MOST_GROWTH * np.maximum(mean_signal, local_signal)
    ceiling = np.where(eigenvalues < _WEAK_EIGENVALUE * eigenvalues[:, -1:], ceiling, np.inf)
    certain_signal = np.minimum(undamped - _HIDDEN_NOISE * amplified_noise, ceiling)
    signal = np.maximum(np.minimum(signal, 1.5 * mean_signal), certain_signal)
    return largest * _least_risk(eigenvalues, undamped, signal)


def bounding_damping(eigenvalues: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """The ε of each frequency for ``x = Σ v (v* c) / (λ + ε)``, where c has errors of no known form.

    ``powers`` are those of c along the eigenvectors. All growth beyond the well-illuminated parts is taken
    for error.
    """
    largest = eigenvalues.max()
    undamped = powers / np.square(eigenvalues + 1e-7 * largest)
    signal = np.minimum(
        undamped, _MOST_GROWTH * np.average(undamped, weights=np.square(eigenvalues / largest))
    )
    return largest * _least_risk(eigenvalues / largest + 1e-7, undamped, signal)


def _least_risk(eigenvalues: np.ndarray, undamped: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """The damping with the least expected squared error, smoothed over frequency.

    ``undamped`` is the power of each part of the undamped solution, and ``signal`` that of the true one.
    """
    risks = np.zeros((len(_TRIALS), len(eigenvalues)))
    for risk, trial in zip(risks, _TRIALS, strict=True):
        filter_factors = eigenvalues / (eigenvalues + trial)
        risk[:] = (filter_factors * (filter_factors * undamped - 2 * signal)).sum(axis=1)
    chosen = _TRIALS[window_sums(risks, _NEIGHBOURS).argmin(axis=0)]
    return np.exp(window_sums(np.log(chosen), _NEIGHBOURS) / window_sums(np.ones(len(chosen)), _NEIGHBOURS))
