"""Least-squares migration (LSM): the model whose modelled records fit the data best (Nemeth et al., 1999).

With Born modelling it is least-squares reverse-time migration (LSRTM). Any other modelling operator will do.
"""

import itertools
from typing import Any

import numpy as np

from wavetools.inverse.operators import Diagonal, FunctionOperator, Operator
from wavetools.inverse.solvers import cgls
from wavetools.jobs.threads import Progress


def least_squares_migration(
    modelling: Operator,
    records: np.ndarray,
    iterations: int,
    migrated: np.ndarray | None = None,
    preconditioner: np.ndarray | None = None,
) -> tuple[np.ndarray, float]:
    """The model by CGLS, and the fraction of the records' L2 norm that it leaves unexplained.

    Parameters
    ----------
    modelling
        The operator from a model to the records. Its adjoint is the migration.
    records
        The traces, shaped like the operator's data.
    iterations
        The steps of CGLS, each of which models once and migrates once.
    migrated
        The migration of the records, if the caller has it already.
    preconditioner
        A diagonal preconditioner, such as the illumination's inverse square root, with which deep and shallow
        reflectors converge together.
    """
    migrated = modelling.adjoint(records) if migrated is None else migrated
    preconditioner = np.ones(1, np.float32) if preconditioner is None else preconditioner
    # Records and images come in any units, and their squares must fit in float32.
    data_norm = float(np.linalg.norm(records.astype(float))) or 1.0
    image_norm = float(np.linalg.norm(preconditioner.astype(float) * migrated)) or 1.0
    scale = (preconditioner * (data_norm / image_norm)).astype(np.float32)
    weights = Diagonal(scale, modelling.model_shape)
    solution = cgls(
        modelling @ weights,
        records / np.float32(data_norm),
        iterations=iterations,
        gradient=weights.adjoint(migrated / np.float32(data_norm)),
    )
    return data_norm * weights.forward(solution.model), float(solution.history[-1])


def with_progress(operator: Any, progress: Progress | None, passes: int, done: int = 0) -> Operator:
    """The operator with each call reported as one of so many passes. Its two methods must take a progress."""
    numbers = itertools.count(done)
    return FunctionOperator(
        lambda model: operator.forward(model, pass_progress(progress, next(numbers), passes)),
        lambda data: operator.adjoint(data, pass_progress(progress, next(numbers), passes)),
        operator.model_shape,
        operator.data_shape,
    )


def pass_progress(progress: Progress | None, done: int, passes: int) -> Progress | None:
    """The progress of one of so many passes, of which ``done`` came before it."""
    if progress is None:
        return None
    return lambda fraction: progress((done + fraction) / passes)
