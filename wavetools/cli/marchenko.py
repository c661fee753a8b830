"""wt-marchenko: Marchenko redatuming and imaging."""

from typing import Any

from wavetools import formats
from wavetools.cli.shared import types
from wavetools.cli.shared.batch_options import batch_options
from wavetools.cli.shared.options import check_options, option_from, options_from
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
from wavetools.redatuming.marchenko import marchenko


@program(
    "wt-marchenko",
    topic="Interferometry",
    keywords="Marchenko redatuming, Marchenko imaging, autofocusing, focusing function, Green's function "
    "retrieval, internal multiples, interbed multiples, virtual source",
)
@input_argument
@option_from(marchenko, "velocity", "FILE|NUMBER")
@options_from(marchenko, "at at_y at_depth")
@option_from(marchenko, "direct", "FILE")
@options_from(marchenko, "freq initial")
@option_from(marchenko, "wavelet", "FILE")
@option_from(marchenko, "scale", types.word_or(("auto",), "NUMBER", types.number), default="1")
@options_from(marchenko, "gate shot_taper method iterations output")
@threads_option
@batch_options
@writes_cube
def main(
    file: str | None, velocity: str | None, direct: str | None, wavelet: str | None, **options: Any
) -> Cube | Stream:
    """Marchenko redatuming: Green's functions at buried points, and images free of internal multiples.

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
    check_options(marchenko)
    options |= {name: formats.read(path) for name, path in (("direct", direct), ("wavelet", wavelet)) if path}
    return marchenko(
        report_not_finite(open_input(file)), speed_or_cube(velocity), progress=progress_bar(), **options
    )
