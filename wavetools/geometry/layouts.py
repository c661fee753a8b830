"""Regular acquisition geometries, as trace headers."""

import numpy as np
from numpy.typing import ArrayLike

from wavetools.core.checker import checked
from wavetools.core.domains import RANGE
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.geometry.model_grid import describe_extent, inside, require_grid
from wavetools.geometry.survey import positions


@checked(
    shots=RANGE, receivers=RANGE, source_depth=RANGE, receiver_depth=RANGE, shots_y=RANGE, receivers_y=RANGE
)
def lay_out(
    shots: ArrayLike,
    receivers: ArrayLike,
    source_depth: ArrayLike = 0.0,
    receiver_depth: ArrayLike = 0.0,
    *,
    shots_y: ArrayLike = 0.0,
    receivers_y: ArrayLike = 0.0,
    moving: bool = False,
) -> dict[str, np.ndarray]:
    """Lay out a regular acquisition geometry, with a fixed or a moving spread, as trace headers.

    There is a source at every combination of ``shots_y``, ``shots`` and ``source_depth``, and a receiver at
    every combination of ``receivers_y``, ``receivers`` and ``receiver_depth``. Each is a number or a list.

    Parameters
    ----------
    shots
        The sources' x, in m.
    receivers
        The receivers' x, in m.
    source_depth
        The sources' z, in m and positive down.
    receiver_depth
        The receivers' z, in m and positive down. Several make a well, as for a VSP.
    shots_y
        The sources' y, in m.
    receivers_y
        The receivers' y, in m.
    moving
        Measure the receivers' x and y from each source, as for a towed streamer.

    Returns
    -------
    dict of ndarray
        The headers ``sx``, ``sy``, ``sz``, ``gx``, ``gy`` and ``gz`` in m, each ``(traces,)``, shot by shot.
        Among the sources, and among the receivers, y changes slowest and z fastest.

    Examples
    --------
    Two shots into a streamer with offsets of 100 to 200 m:

    >>> import wavetools as wt
    >>> survey = wt.lay_out(shots=[0, 25], receivers=[100, 150, 200], moving=True)
    >>> survey["gx"].tolist()
    [100.0, 150.0, 200.0, 125.0, 175.0, 225.0]
    """
    lists = [np.ravel(values).astype(float) for values in (shots_y, shots, source_depth)]
    lists += [np.ravel(values).astype(float) for values in (receivers_y, receivers, receiver_depth)]
    count = float(np.prod([len(values) for values in lists], dtype=float))
    require_memory(200 * count, f"the headers of a survey of {count:.3g} traces", "use fewer shots at a time")
    sy, sx, sz, gy, gx, gz = (values.ravel() for values in np.meshgrid(*lists, indexing="ij"))
    if moving:
        gx, gy = gx + sx, gy + sy
    return {"sx": sx, "sy": sy, "sz": sz, "gx": gx, "gy": gy, "gz": gz}


def lay_out_in(
    model: Cube | Stream, free_surface: bool, sources_only: bool = False, **given: np.ndarray
) -> dict[str, np.ndarray]:
    """Lay out a survey in a model. What is not ``given`` is that of a central shot into a full spread.

    ``offsets`` may stand for ``receivers``; the spread then moves, and is cut off at the model's sides.
    """
    require_grid(model, "the velocity")
    x, z = model.axes[-2:]
    moving = "offsets" in given
    if moving and "receivers" in given:
        raise WavetoolsError("--receivers and --offsets both place the receivers; give one of them")
    if len(model.axes) == 2 and given.keys() & {"shots_y", "receivers_y"}:
        raise WavetoolsError("the model is 2D and has no y; leave out --shots-y and --receivers-y")
    top = z.start + z.step if free_surface else z.start
    offsets = given.pop("offsets", x.values)
    defaults: dict[str, ArrayLike] = {"shots": (x.start + x.end) / 2, "receivers": offsets}
    defaults |= {"source_depth": top, "receiver_depth": top}
    if len(model.axes) == 3:
        y = model.axes[0]
        defaults |= {"shots_y": (y.start + y.end) / 2, "receivers_y": 0.0 if moving else y.values}
    values = defaults | given
    if sources_only:
        values |= {"receivers": 0.0, "receivers_y": 0.0, "receiver_depth": z.end}
    headers = lay_out(**values, moving=moving or sources_only)
    if not moving:
        return headers
    sides, ndim = model.axes[:-1], len(model.axes)
    is_receiver_inside = inside(sides, positions(headers, "g", ndim)[:, :-1])
    is_source_inside = inside(sides, positions(headers, "s", ndim)[:, :-1])
    keep = is_receiver_inside | ~is_source_inside  # a source outside the model stays, to be refused
    if not keep.any():
        raise WavetoolsError(
            f"every offset leads out of the model ({describe_extent(sides)}); use shorter ones"
        )
    return {name: column[keep] for name, column in headers.items()}
