"""Least-squares migration: the velocity change whose Born records fit the data best (Nemeth et al., 1999)."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator, lsqr

from wavetools.jobs.threads import Progress
from wavetools.waves.fd.born import Scattering


def least_squares(
    scattering: Scattering,
    records: Sequence[np.ndarray],
    iterations: int,
    memory: float | None,
    progress: Progress | None,
) -> tuple[np.ndarray, float]:
    """The change in m/s, by LSQR, and the share of the data that it leaves unexplained, in L2.

    The unknowns are scaled by the illumination, so that deep and shallow reflectors converge together.
    """
    velocity, data = scattering.experiment.velocity.data, np.concatenate(records)
    ends = np.cumsum([len(gather) for gather in records])[:-1]
    calls = iter(range(2 * iterations + 2))

    def stage() -> Progress | None:
        done = next(calls)
        return progress and (lambda fraction: progress((done + fraction) / (2 * iterations + 2)))

    energy = np.zeros_like(velocity)
    first = scattering.image(records, memory, stage(), energy)
    energy = ndimage.gaussian_filter(energy, 2)
    scale = velocity**3 / np.sqrt(energy + 0.01 * energy.mean())
    # LSQR's tests of convergence assume sizes near 1.
    norm = float(np.linalg.norm(data.astype(float))) or 1.0
    scale = scale * (norm / (np.linalg.norm((scale * first).astype(float)) or 1.0))
    waiting = [first / norm]

    def forward(model: np.ndarray) -> np.ndarray:
        return np.concatenate(list(scattering.gathers(scale * model.reshape(scale.shape), stage()))).ravel()

    def adjoint(samples: np.ndarray) -> np.ndarray:
        gathers = np.split(samples.reshape(data.shape).astype(np.float32), ends)
        return (scale * (waiting.pop() if waiting else scattering.image(gathers, memory, stage()))).ravel()

    operator = LinearOperator((data.size, scale.size), forward, adjoint, dtype=np.float32)
    model, _, _, residual, *_ = lsqr(
        operator, data.ravel() / np.float32(norm), atol=0, btol=0, iter_lim=iterations
    )
    return (norm * scale * model.reshape(scale.shape)).astype(np.float32), float(residual)


def reflectivity_of(change: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    """Half the relative change from the cell above to the cell below, per cell: zero-phase at a step."""
    return np.gradient(change / velocity, axis=-1) / 2
