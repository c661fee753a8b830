"""wt-dispersion: surface-wave velocity against frequency."""

from typing import Any

from wavetools.cli.shared.options import check_options, option, options_from
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import input_argument, open_input, output_options, threads_option
from wavetools.cli.shared.table_options import Outputs
from wavetools.cube import report_not_finite
from wavetools.errors import warn
from wavetools.surface_waves.dispersion import dispersion


@program(
    "wt-dispersion",
    topic="Interferometry",
    keywords="dispersion image, phase velocity, group velocity, Rayleigh waves, Love waves, MASW, "
    "phase shift, SPAC, ESAC, spatial autocorrelation, beamforming, FTAN, frequency-time analysis, "
    "multiple filter, microtremor, suphasevel",
)
@input_argument
@options_from(dispersion, "method band frequencies velocity bandwidth by")
@option("--picks", "FILE", "Also write the picked curve as CSV; - writes only that, to stdout.")
@option(
    "--output",
    ("panel", "velocity"),
    "panel is the dispersion image, and velocity the picked curve.",
    "panel",
)
@threads_option
@output_options
def main(
    file: str | None, picks: str | None, output: str, out: str | None, format: str | None, **options: Any
) -> None:
    """Measure the dispersion curve of surface waves, from noise correlations (SPAC) or from a shot (MASW).

    The panel scores each velocity at each frequency. The picks follow its strongest continuous ridge, where
    the spread resolves the wavelength. That may be a higher mode, so check them with wt-plot --picks.

    \b
    Example:
      wt-velocity --shape 101,41 --spacing 1 --velocity 400 --layer 8:900 > vp.h5
      wt-math 'a / 2' < vp.h5 > vs.h5
      wt-model --method layered --vs vs.h5 --direction z --components vz --free-surface --shots 0 \\
        --receivers 10:100:2 --freq 20 --tmax 1 < vp.h5 > shot.h5
      wt-dispersion --band 10:50 --velocity 100:600:2 --picks curve.csv < shot.h5 > panel.h5
      wt-plot --picks curve.csv -o dispersion.png < panel.h5

    After Aki (1957), Park, Miller and Xia (1998), and Dziewonski, Bloch and Landisman (1969).
    """
    check_options(dispersion)
    outputs = Outputs(picks, out, format)
    result = dispersion(report_not_finite(open_input(file)), **options)
    count = len(set(result.table["f"]))
    if count < result.curve.shape[-1] / 3:
        warn(
            f"only {count} frequencies have a clear ridge; "
            "check --band and --velocity, and correlate noise with --window and --whiten"
        )
    outputs.write(lambda: result.table, lambda: result.panel if output == "panel" else result.curve)
