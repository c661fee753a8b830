"""wt-rtm: reverse-time migration."""

from typing import Any

import numpy as np

from wavetools.cli.shared import types
from wavetools.cli.shared.batch_options import batch_options
from wavetools.cli.shared.options import option, refuse_options, require_company
from wavetools.cli.shared.program import program
from wavetools.cli.shared.propagation import propagation_keywords, propagation_options
from wavetools.cli.shared.streams import input_argument, open_input, open_model, writes_cube
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError

_INTERPRETER_BYTES = 100e6  # Python and its libraries, with room to spare
_LEAST_BYTES = 40e6


def _places(x: np.ndarray | None, y: np.ndarray | None, z: np.ndarray | None, ndim: int) -> np.ndarray | None:
    columns = [column for column in (x, y, z) if column is not None]
    if not columns:
        return None
    if x is None or (y is not None) != (ndim == 3) or len({len(column) for column in columns} - {1}) > 1:
        raise WavetoolsError(
            "the gathers' places do not match up; give --at, in 3D --at-y, and one value or as many in each"
        )
    return np.column_stack(np.broadcast_arrays(*columns))


@program("wt-rtm", topic="Modelling and imaging")
@input_argument
@option("--velocity", "FILE", "A smooth model in m/s, 2D or 3D.", required=True)
@option(
    "--method",
    ("reflectivity", "correlation", "deconvolution", "division", "adjoint"),
    "reflectivity removes the low-wavenumber haze; correlation keeps it; deconvolution divides each "
    "shot by its own energy, and division sample by sample; "
    "adjoint is the exact transpose of wt-model --born.",
    "reflectivity",
)
@option("--illumination/--no-illumination", bool, "Divide by the sources' energy.", True)
@option("--damping", types.NON_NEGATIVE, "Added to that energy, as a fraction of its mean.", 0.01)
@option(
    "--threshold",
    types.POSITIVE,
    "For deconvolution and division: no damping where the image is above this fraction of its peak.",
)
@option("--mode", ("pp", "ps", "both"), "Which elastic image, with --vs.", "pp")
@option("--max-offset", types.NUMBERS, "Make gathers to this subsurface half-offset in x (and y), in m.")
@option("--max-depth-offset", types.POSITIVE, "And to this one in z, for steep reflectors.")
@option("--max-lag", types.POSITIVE, "And to this half-lag in time, in s.")
@option("--lag-step", types.POSITIVE, "Their step, in s.  [default: from the band]")
@option("--at", types.RANGE, "Make them only at these x, in m.  [default: everywhere]")
@option("--at-y", types.RANGE, "With these y, in 3D: one for all, or one for each x.")
@option("--at-depth", types.RANGE, "And only at these depths, likewise: image points.")
@option("--lit-from", ("above", "below"), "Keep only that part of time-lag gathers.")
@option(
    "--iterations",
    types.WHOLE,
    "Of least-squares migration. With --method adjoint it writes the velocity change.",
    0,
)
@option(
    "--aperture",
    types.NON_NEGATIVE,
    "Image each shot only this far beyond its source and receivers, in m.  [default: everywhere]",
)
@option(
    "--memory",
    types.SIZE,
    "Stay within this much, such as 800M or 4G, by recomputing the source field from checkpoints. "
    "The image is the same.  [default: half of what is free]",
)
@option(
    "--pack/--no-pack",
    bool,
    "Keep the source field at 17 bits and only where it is imaged: far less memory, for a change of 0.2%.",
    True,
)
@propagation_options(default_freq="from the first gather")
@batch_options
@writes_cube
def main(file: str | None, velocity: str, memory: int | None, **options: Any) -> Cube:
    """Migrate shot gathers to a depth image by reverse-time migration (RTM), in 2D or 3D.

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
    require_company({"lag_step lit_from": "max_lag"})
    if options["method"] == "adjoint" or options["iterations"]:
        refuse_options(("illumination", "damping", "pack"), "the adjoint or least squares")
    elif options["method"] in ("deconvolution", "division"):
        refuse_options(["illumination"], f"--method {options['method']}")
    elif not options["illumination"]:
        refuse_options(["damping"], "--no-illumination")
    model = open_model(velocity)
    options["at"] = _places(options["at"], options.pop("at_y"), options.pop("at_depth"), len(model.axes))
    records = open_input(file)

    from wavetools.imaging.rtm import migrate

    arrays = memory and max(memory - _INTERPRETER_BYTES, min(memory, _LEAST_BYTES))
    return migrate(records, model, memory=arrays, **propagation_keywords(options))
