"""wt-horizon: horizons and flattening."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import check_options, option, options_from, typed_options
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import input_argument, open_input, output_options, threads_option
from wavetools.cli.shared.structure_options import point_options, read_points, smoothing_options
from wavetools.cli.shared.table_options import Outputs
from wavetools.errors import WavetoolsError
from wavetools.warping.horizons import pick_horizons


@program(
    "wt-horizon",
    topic="Warping and horizons",
    keywords="horizon tracking, autotracking, autopicking, interpretation, sequence boundary, unconformity, "
    "flattening, dip integration, horizon slice, amplitude map",
)
@input_argument
@point_options
@options_from(pick_horizons, "snap stiffness snap_stiffness")
@smoothing_options(pick_horizons)
@option("--iterations", types.COUNT, "The most iterations to take.  [default: 100; 30 with no points]")
@option(
    "--output",
    ("horizon", "amplitude", "flattened", "shifts"),
    "The horizon's time or depth; the image's amplitude on it; the image flattened on it; "
    "or the shifts that flatten it, which wt-warp --apply takes.",
    "horizon",
)
@option("--picks", "FILE", "Also write the horizon as CSV; - writes only that, to stdout.")
@threads_option
@output_options
def main(
    file: str | None,
    point: tuple[tuple[float, ...], ...],
    points: str | None,
    output: str,
    picks: str | None,
    out: str | None,
    format: str | None,
    **options: Any,
) -> None:
    """Track a horizon through control points, or flatten a 2D or 3D image, by integrating its dips.

    The surface, which may be a sequence boundary, follows the reflectors' slopes. One point is enough for
    conformable beds. Add more beyond faults and along unconformities. A column named horizon in --points
    picks several at once. With no points, --output flattened or shifts flattens every reflector.

    \b
    Example:
      wt-math 'sin((z - 30*sin(x/200)) / 8)' --shape 121,101 --spacing 10,4 > image.h5
      wt-horizon --point 0,214 --snap peak --picks top.csv < image.h5 > top.h5
      wt-horizon --output flattened < image.h5 > flat.h5

    After Wu and Hale (2013, CWP-766) and Lomask et al. (2006, Geophysics 71).
    """
    outputs = Outputs(picks, out, format)
    if point or points is not None:
        check_options(pick_horizons)
    elif output in ("flattened", "shifts"):
        typed_options().refuse("snap stiffness snap_stiffness picks", "the flattening of every reflector")
    image = open_input(file)
    given = read_points(point, points)
    options = {name: value for name, value in options.items() if value is not None}
    if given is None:
        from wavetools.warping.flattening import flatten

        if output not in ("flattened", "shifts"):
            raise WavetoolsError("the horizon has no control point; give --point or --points")
        del options["stiffness"], options["snap_stiffness"]
        return outputs.write(dict, lambda: flatten(image, shifts=output == "shifts", **options))
    found = pick_horizons(image, given, **options)
    is_surface = output in ("horizon", "amplitude")
    return outputs.write(
        found.table,
        lambda: found.cube(output == "amplitude") if is_surface else found.flattened(output == "shifts"),
    )
