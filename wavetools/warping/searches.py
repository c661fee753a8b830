"""Random searches for a smooth path of least cost through a correlogram (Lomask, 2002).

Costs are ``(samples, lags)``, and a path is a fractional lag for each sample. Several run side by side.
"""

import numpy as np

_RESTARTS = 10


def path_costs(costs: np.ndarray, paths: np.ndarray) -> np.ndarray:
    before = np.minimum(paths.astype(np.intp), costs.shape[1] - 2)
    places, flat = before + costs.shape[1] * np.arange(len(costs)), costs.ravel()
    low = flat.take(places)
    return (low + (flat.take(places + 1) - low) * (paths - before)).sum(axis=-1)


def _descend(
    costs: np.ndarray, start: float, spacings: np.ndarray, slopes: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each trial moves one knot, with its neighbours so far away.

    It gives the paths, their costs and each trial's gain.
    """
    length, lags = costs.shape
    samples = np.arange(len(costs))
    paths, gains = np.full((_RESTARTS, length), start), np.zeros(len(spacings))
    energies = path_costs(costs, paths)
    for number, spacing in enumerate(spacings):
        centres, heights, kinds = random.random((3, _RESTARTS, 1))
        shapes = np.clip(1 - np.abs(samples - (centres * (length + spacing) - spacing / 2)) / spacing, 0, 1)
        sizes = (2 * heights - 1) ** 3 * np.where(
            kinds < 0.1, lags / 2, min(np.abs(slopes).max() * spacing, lags)
        )
        trials = np.clip(
            paths + sizes * np.where(kinds < 0.1, 1, shapes), 0, lags - 1
        )  # a tenth move the whole path
        found = path_costs(costs, trials)
        rises = np.diff(trials)
        is_better = (found < energies) & (rises.min(axis=1) >= slopes[0]) & (rises.max(axis=1) <= slopes[1])
        gains[number] = (energies - found)[is_better].sum()
        paths[is_better], energies[is_better] = trials[is_better], found[is_better]
    return paths, energies, gains


def coarse_to_fine(
    costs: np.ndarray,
    start: float,
    finest: float,
    slopes: np.ndarray,
    trials: int,
    random: np.random.Generator,
) -> np.ndarray:
    """The knots' spacing falls evenly in a first run. A second dwells on the spacings that gained most."""
    spacings = np.linspace(max(0.4 * len(costs), finest), finest, max(1, trials // 2))
    paths, energies, gains = _descend(costs, start, spacings, slopes, random)
    shares = np.cumsum(np.convolve(np.sqrt(gains), np.ones(1 + len(gains) // 10), "same") + 1e-9)
    dwelling = np.interp(np.linspace(0, shares[-1], len(spacings)), shares, spacings)
    again, others, _ = _descend(costs, start, dwelling, slopes, random)
    return np.concatenate([paths, again])[np.r_[energies, others].argmin()]


def annealed(costs: np.ndarray, roughness: float, trials: int, random: np.random.Generator) -> np.ndarray:
    """From the least cost at each sample, with ``roughness`` the price of a change of one lag."""
    length, lags = costs.shape
    samples = np.arange(len(costs))
    paths = np.tile(costs.argmin(axis=1).astype(float), (_RESTARTS, 1))
    energies = np.full(_RESTARTS, np.inf)
    for rate in np.geomspace(1, 100, trials):
        centres, widths, heights, chances = random.random((4, _RESTARTS, 1))
        moved = np.clip(
            paths
            + (2 * heights - 1) ** 3 * lags / 2 * (np.abs(samples - centres * length) < 0.5 + 10 * widths),
            0,
            lags - 1,
        )
        found = path_costs(costs, moved) + roughness * np.abs(np.diff(moved)).sum(axis=1)
        is_taken = found - energies < -np.log(1 - chances[:, 0]) / rate
        paths[is_taken], energies[is_taken] = moved[is_taken], found[is_taken]
    return paths[energies.argmin()]
