"""wt-horizon: horizons and flattening."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, refuse_options, require_company
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import input_argument, open_input, output_options, threads_option
from wavetools.cli.shared.structure_options import point_options, read_points, smoothing_options
from wavetools.cli.shared.table_options import Outputs
from wavetools.errors import WavetoolsError


@program("wt-horizon", topic="Warping and horizons")
@input_argument
@point_options
@option("--snap", ("peak", "trough"), "Then move it to the nearest of these, which shows small features.")
@option("--stiffness", types.NON_NEGATIVE, "Its resistance to bending, in squared traces.", 1.0)
@option("--snap-stiffness", types.NON_NEGATIVE, "The same while it snaps.", 0.1)
@smoothing_options
@option("--iterations", types.COUNT, "The most to take.  [default: 100; 30 with no points]")
@option(
    "--output",
    ("horizon", "amplitude", "flattened", "shifts"),
    "The image along it or flattened on it; or the shifts for that, which wt-warp --apply takes.",
    "horizon",
)
@option("--picks", "FILE", "Also write it as CSV; - writes only that, to stdout.")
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
    """Pick a horizon or a sequence boundary across a 2D or 3D image, through control points; or flatten
    the image.

    The surface follows the reflectors' slopes. One point is enough for conformable beds. Add more beyond
    faults and along unconformities. A column named horizon in --points picks several at once. With no points,
    --output flattened or shifts flattens every reflector.

    \b
    Example:
      wt-math 'sin((z - 30*sin(x/200)) / 8)' --shape 121,101 --spacing 10,4 > image.h5
      wt-horizon --point 0,214 --snap peak --picks top.csv < image.h5 > top.h5
      wt-horizon --output flattened < image.h5 > flat.h5

    After Wu and Hale (2013, CWP-766) and Lomask et al. (2006, Geophysics 71).
    """
    outputs = Outputs(picks, out, format)
    image = open_input(file)
    given = read_points(point, points)
    options = {name: value for name, value in options.items() if value is not None}
    if given is None:
        from wavetools.warping.flattening import flatten

        if output not in ("flattened", "shifts"):
            raise WavetoolsError("the horizon has no control point; give --point or --points")
        refuse_options(("snap", "stiffness", "snap_stiffness", "picks"), "the flattening of every reflector")
        del options["stiffness"], options["snap_stiffness"]
        return outputs.write(dict, lambda: flatten(image, shifts=output == "shifts", **options))
    from wavetools.warping.horizons import pick_horizons

    require_company({"snap_stiffness": "snap"})
    found = pick_horizons(image, given, **options)
    is_surface = output in ("horizon", "amplitude")
    return outputs.write(
        found.table,
        lambda: found.cube(output == "amplitude") if is_surface else found.flattened(output == "shifts"),
    )
