"""wt-marchenko: focusing from one side."""

from typing import Any

from wavetools import formats
from wavetools.cli.shared import types
from wavetools.cli.shared.batch_options import batch_options
from wavetools.cli.shared.options import option
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    progress_bar,
    speed_or_cube,
    threads_option,
    writes_cube,
)
from wavetools.cube import Cube, Stream, report_not_finite
from wavetools.redatuming.direct_waves import INITIALS
from wavetools.redatuming.marchenko import METHODS, OUTPUTS, marchenko


@program("wt-marchenko", topic="Interferometry")
@input_argument
@option("--velocity", "FILE|NUMBER", "A smooth model in m/s, for the direct waves.")
@option("--at", types.RANGE, "x of the focal points, in m.  [default: the middle]")
@option("--at-y", types.RANGE, "Their y, under an areal array.  [default: the middle]")
@option("--at-depth", types.RANGE, "Their depths. The three make a grid.")
@option(
    "--direct",
    "FILE",
    "The direct waves instead, as shots from the focal points. What follows their first arrivals is cut off.",
)
@option(
    "--freq",
    types.POSITIVE,
    "Peak frequency of the results' Ricker wavelet, in Hz.  [default: from the data]",
)
@option(
    "--initial",
    INITIALS,
    "The first focusing field: the direct wave reversed in time, its inverse, or a bare pulse.",
    "reversed",
)
@option("--wavelet", "FILE", "The wavelet that is still in the response, which is divided out.")
@option(
    "--scale",
    types.word_or(("auto",), "NUMBER", types.number),
    "Multiply the response by this. auto needs points below the strong reflectors.",
    "1",
)
@option(
    "--gate",
    types.NON_NEGATIVE,
    "The window ends this long before the direct arrival, in s.  [default: 0.6 periods]",
)
@option("--shot-taper", types.NON_NEGATIVE, "Fade this fraction of the line of shots at each end.", 0.1)
@option(
    "--method", METHODS, "substitution is the paper's own iteration, and converges more slowly.", METHODS[0]
)
@option(
    "--iterations", types.WHOLE, "0 is plain time reversal, and gives the image that keeps the multiples.", 10
)
@option(
    "--output",
    OUTPUTS,
    "The Green's function, or its part that goes up or down at the point; "
    "the focusing function f2, or the parts of f1; or an image.",
    "green",
)
@threads_option
@batch_options
@writes_cube
def main(
    file: str | None, velocity: str | None, direct: str | None, wavelet: str | None, **options: Any
) -> Cube | Stream:
    """Retrieve Green's functions at buried points, internal multiples included, and image without those.

    FILE or stdin is the reflection response R, with a source at every receiver and without the direct wave or
    a free surface's multiples: the output of wt-mdd, or twice the pressure from a vertical dipole. Its scale
    must be true, and a wrong one is reported.

    \b
    Example:
      wt-velocity --shape 161,81 --spacing 10 --velocity 2000 > vp.h5
      wt-math 'where(z > 200 and z < 400, 2500, 1000)' < vp.h5 > rho.h5
      wt-wavelet --band 2:5:30:40 --dt 0.004 > flat.h5
      wt-model --density rho.h5 --method layered --part up --direction z --shots 0:1600:20 \\
        --receivers 0:1600:20 --wavelet flat.h5 --tmax 1.5 --dt 0.004 < vp.h5 > r.h5
      wt-marchenko --velocity 2000 --at-depth 600 --freq 14 --wavelet flat.h5 --scale 2 < r.h5 > green.h5

    After Wapenaar, Broggini, Slob and Snieder (2013, Phys. Rev. Lett. 110) and Broggini et al. (2013,
    CWP-767).
    """
    options |= {name: formats.read(path) for name, path in (("direct", direct), ("wavelet", wavelet)) if path}
    return marchenko(
        report_not_finite(open_input(file)), speed_or_cube(velocity), progress=progress_bar(), **options
    )
