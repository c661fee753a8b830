"""Random search and simulated annealing for a smooth path through a correlogram (Lomask, 2002).

Costs are ``(samples, lags)``, and a path is a fractional lag for each sample. Several run side by side.
"""

import numpy as np

_RESTARTS = 10


def path_costs(costs: np.ndarray, paths: np.ndarray) -> np.ndarray:
    """The sum of the costs along each path, interpolated linearly between the lags."""
    before = np.minimum(paths.astype(np.intp), costs.shape[1] - 2)
    places = before + costs.shape[1] * np.arange(len(costs))
    flat = costs.ravel()
    low = flat.take(places)
    return (low + (flat.take(places + 1) - low) * (paths - before)).sum(axis=-1)


def _descend(
    costs: np.ndarray, start: float, spacings: np.ndarray, slopes: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A greedy random search. Each trial moves one knot, whose neighbours are that trial's spacing away.

    It gives the paths, their costs and each trial's gain.
    """
    length, lags = costs.shape
    samples = np.arange(len(costs))
    paths = np.full((_RESTARTS, length), start)
    gains = np.zeros(len(spacings))
    energies = path_costs(costs, paths)
    for number, spacing in enumerate(spacings):
        centres, heights, kinds = random.random((3, _RESTARTS, 1))
        hats = np.clip(1 - np.abs(samples - (centres * (length + spacing) - spacing / 2)) / spacing, 0, 1)
        is_bulk = kinds < 0.1  # a tenth move the whole path
        largest = np.where(is_bulk, lags / 2, min(np.abs(slopes).max() * spacing, lags))
        sizes = (2 * heights - 1) ** 3 * largest
        trials = np.clip(paths + sizes * np.where(is_bulk, 1, hats), 0, lags - 1)
        trial_energies = path_costs(costs, trials)
        rises = np.diff(trials)
        is_better = (
            (trial_energies < energies) & (rises.min(axis=1) >= slopes[0]) & (rises.max(axis=1) <= slopes[1])
        )
        gains[number] = (energies - trial_energies)[is_better].sum()
        paths[is_better], energies[is_better] = trials[is_better], trial_energies[is_better]
    return paths, energies, gains


def coarse_to_fine(
    costs: np.ndarray,
    start: float,
    finest: float,
    slopes: np.ndarray,
    trials: int,
    random: np.random.Generator,
) -> np.ndarray:
    """A multiscale random search, in two runs.

    The knots' spacing falls evenly in the first. The second dwells on the spacings that gained most.
    """
    spacings = np.linspace(max(0.4 * len(costs), finest), finest, max(1, trials // 2))
    paths, energies, gains = _descend(costs, start, spacings, slopes, random)
    cumulative_gains = np.cumsum(np.convolve(np.sqrt(gains), np.ones(1 + len(gains) // 10), "same") + 1e-9)
    second_spacings = np.interp(
        np.linspace(0, cumulative_gains[-1], len(spacings)), cumulative_gains, spacings
    )
    second_paths, second_energies, _ = _descend(costs, start, second_spacings, slopes, random)
    return np.concatenate([paths, second_paths])[np.r_[energies, second_energies].argmin()]


def annealed(costs: np.ndarray, roughness: float, trials: int, random: np.random.Generator) -> np.ndarray:
    """Simulated annealing from the least cost at each sample. A change of one lag costs ``roughness``."""
    length, lags = costs.shape
    samples = np.arange(len(costs))
    paths = np.tile(costs.argmin(axis=1).astype(float), (_RESTARTS, 1))
    energies = np.full(_RESTARTS, np.inf)
    for inverse_temperature in np.geomspace(1, 100, trials):
        centres, widths, heights, chances = random.random((4, _RESTARTS, 1))
        is_in_window = np.abs(samples - centres * length) < 0.5 + 10 * widths
        moved = np.clip(paths + (2 * heights - 1) ** 3 * lags / 2 * is_in_window, 0, lags - 1)
        trial_energies = path_costs(costs, moved) + roughness * np.abs(np.diff(moved)).sum(axis=1)
        is_accepted = trial_energies - energies < -np.log(1 - chances[:, 0]) / inverse_temperature
        paths[is_accepted], energies[is_accepted] = moved[is_accepted], trial_energies[is_accepted]
    return paths[energies.argmin()]
