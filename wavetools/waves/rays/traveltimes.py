"""First-arrival traveltimes, by second-order fast marching on the factored eikonal equation.

After Treister and Haber (2016).

The time is the distance from the source times a mean slowness. That factor is smooth, even at the source, so
it is what is solved for and interpolated.
"""

from collections.abc import Iterator, Sequence

import eikonalfm
import numpy as np
from scipy import ndimage

from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.core.options import checked
from wavetools.cube import Cube, Stream
from wavetools.geometry.model_grid import axis_names, to_cells
from wavetools.geometry.survey import Geometry, Survey
from wavetools.jobs.blocks import map_in_order
from wavetools.jobs.threads import Progress
from wavetools.waves.medium import require_velocity


def mean_slowness(velocity: Cube, position: np.ndarray) -> np.ndarray:
    """Solve the factored eikonal equation for one source: the traveltime over the distance, in s/m.

    The solver wants its source on a node, so the grid is moved under it, and back.
    """
    cell = to_cells(velocity.axes, position[None])[0]
    node = np.rint(cell).astype(int)
    shift = np.round(cell - node, 6)
    slowness = np.pad(1 / velocity.data.astype(float), 1, "edge")  # room to move
    if shift.any():
        slowness = ndimage.shift(slowness, -shift, order=1, mode="nearest")
    spacing = [axis.step for axis in velocity.axes]
    factor = eikonalfm.factored_fast_marching(1 / slowness, tuple(node + 1), spacing, 2)
    if shift.any():
        factor = ndimage.shift(factor, shift, order=1, mode="nearest")
    return factor[(slice(1, -1),) * factor.ndim].astype(np.float32)


def _distances(axes: Sequence[Axis], position: np.ndarray) -> np.ndarray:
    offsets = np.ix_(*(axis.values - at for axis, at in zip(axes, position, strict=True)))
    return np.sqrt(sum(offset**2 for offset in offsets))


@checked()
def traveltimes(
    velocity: Cube | Stream,
    geometry: Geometry,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Stream:
    """First-arrival traveltime tables, by fast marching on the factored eikonal equation, in 2D or 3D.

    After Treister and Haber (2016).

    Parameters
    ----------
    velocity
        The model in m/s, on axes ``(x, z)`` or ``(y, x, z)``.
    geometry
        The headers ``sx sy sz`` in m, as a mapping, or traces that have them. A source may lie between the
        cells. Each shot gets one table.
    threads
        Cores to use. Default: all.
    progress
        Called with the fraction of the work that is done.

    Returns
    -------
    Stream
        The time in s from each source to every cell, on axes ``(fldr, x, z)`` or ``(fldr, y, x, z)``, with
        the source's position in the headers. It is computed as it is read; ``.load()`` gives a `Cube`.

    Examples
    --------
    A cell 400 m along and 300 m down is 500 m from the source, which takes 0.25 s at 2000 m/s:

    >>> import wavetools as wt
    >>> vp = wt.ModelBuilder.uniform((51, 41), spacing=10, velocity=2000).cube
    >>> times = wt.traveltimes(vp, {"sx": 0.0, "sz": 0.0}).load()
    >>> print(f"{times.data[0, 40, 30]:.3f}")
    0.250
    """
    model = require_velocity(velocity)
    survey = Survey.within(model.axes, geometry)
    sources = survey.sources[[group[0] for group in survey.groups]]
    require_memory(60 * model.data.size, "the eikonal solver", "use a coarser model")

    def table(position: np.ndarray) -> np.ndarray:
        times = mean_slowness(model, position) * _distances(model.axes, position)
        return times.reshape(-1, model.shape[-1])

    def blocks() -> Iterator[np.ndarray]:
        for number, times in enumerate(map_in_order(table, sources, threads), 1):
            if progress:
                progress(number / len(sources))
            yield times

    shape = (len(sources), *model.shape[:-1])
    columns = zip(axis_names(len(model.axes)), sources.T, strict=True)
    headers = {
        f"s{name}": np.broadcast_to(values.reshape(-1, *[1] * (len(shape) - 1)), shape)
        for name, values in columns
    }
    axes = (Axis.regular("fldr", len(sources), 1, 1), *model.axes)
    return Stream(blocks(), axes, headers, model.history, {"label": "Traveltime", "units": "s"})
