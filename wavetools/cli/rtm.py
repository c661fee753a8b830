"""wt-rtm: reverse-time migration."""

from typing import Any

import numpy as np

from wavetools.cli.shared import types
from wavetools.cli.shared.batch_options import batch_options
from wavetools.cli.shared.options import check_options, option, option_from, options_from
from wavetools.cli.shared.program import program
from wavetools.cli.shared.propagation import propagation_keywords, propagation_options
from wavetools.cli.shared.streams import input_argument, open_input, open_model, writes_cube
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.imaging.rtm import migrate

_INTERPRETER_BYTES = 100e6  # Python and its libraries, with room to spare
_LEAST_BYTES = 40e6


def _places(x: np.ndarray | None, y: np.ndarray | None, z: np.ndarray | None, ndim: int) -> np.ndarray | None:
    """The rows that `migrate` takes as ``at``, from ``--at``, ``--at-y`` and ``--at-depth``."""
    columns = [column for column in (x, y, z) if column is not None]
    if not columns:
        return None
    lengths = {len(column) for column in columns} - {1}
    if x is None or (y is not None) != (ndim == 3) or len(lengths) > 1:
        raise WavetoolsError(
            "the gathers' places do not match up; give --at, in 3D --at-y, and one value or as many in each"
        )
    return np.column_stack(np.broadcast_arrays(*columns))


def _array_bytes(memory: int | None) -> float | None:
    """The part of the whole process's ``--memory`` that is left for arrays."""
    if not memory:
        return memory
    return max(memory - _INTERPRETER_BYTES, min(memory, _LEAST_BYTES))


@program(
    "wt-rtm",
    topic="Modelling and imaging",
    keywords="prestack depth migration, PSDM, wave-equation imaging, LSRTM, least-squares migration, LSM, "
    "imaging condition, Laplacian filter, source illumination, Born adjoint, back-propagation, "
    "common-image gathers, CIG, ODCIG, extended images, subsurface offset, time lag, elastic, converted "
    "waves, PS, anisotropy, VTI, TTI, VSP, Revolve checkpointing",
)
@input_argument
@option("--velocity", "FILE", "A smooth model in m/s, 2D or 3D.", required=True)
@options_from(migrate, "method illumination damping threshold mode max_offset")
@option_from(migrate, "max_depth_offset", types.POSITIVE)
@option_from(migrate, "max_lag")
@option_from(migrate, "lag_step", types.POSITIVE)
@option_from(migrate, "at")
@option("--at-y", types.RANGE, "The gathers' y in 3D, in m: one for all, or one for each x.")
@option("--at-depth", types.RANGE, "Make common-image points at these depths in m: one, or one for each x.")
@options_from(migrate, "lit_from iterations aperture")
@option(
    "--memory",
    types.SIZE,
    "Stay within this much, such as 800M or 4G, by recomputing the source wavefield from checkpoints. "
    "The image is the same.  [default: half of what is free]",
)
@option_from(migrate, "pack")
@propagation_options(default_freq="from the first gather")
@batch_options
@writes_cube
def main(file: str | None, velocity: str, memory: int | None, **options: Any) -> Cube:
    """Migrate shot gathers to a depth image by reverse-time migration (RTM or LSRTM), in 2D or 3D.

    FILE or stdin holds traces with positions in the headers sx sy sz gx gy gz, in any order, at the
    surface or in wells. They are pressure, unless the header component says vx, vy or vz.
    Mute the direct wave first. The image lies on the velocity's grid, is zero-phase, and is positive
    where impedance rises with depth.

    \b
    Example:
      wt-velocity --shape 301,151 --spacing 10 --layer 800:2500 > vp.h5
      wt-smooth --radius 100 --slowness < vp.h5 > smooth.h5
      wt-model --shots 500:2500:500 --freq 12 --tmax 2 < vp.h5 | wt-mute --velocity 1500 \\
        | wt-rtm --velocity smooth.h5 --freq 12 | wt-plot -o image.png

    After Baysal, Kosloff and Sherwood (1983, Geophysics 48), with the Laplacian filter of Zhang and
    Sun (2009, First Break 27) and the checkpoints of Griewank (1992). Gathers follow Biondi (2002,
    SEP-111), and the divisions Valenciano, Biondi and Guitton (2002, SEP-111).
    """
    check_options(migrate)
    model = open_model(velocity)
    options["at"] = _places(options["at"], options.pop("at_y"), options.pop("at_depth"), len(model.axes))
    records = open_input(file)
    return migrate(records, model, memory=_array_bytes(memory), **propagation_keywords(options))
