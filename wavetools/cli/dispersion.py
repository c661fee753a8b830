"""wt-dispersion: surface-wave velocity against frequency."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, refuse_options
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import input_argument, open_input, output_options, threads_option
from wavetools.cli.shared.table_options import Outputs
from wavetools.cube import report_not_finite
from wavetools.errors import warn
from wavetools.surface_waves.dispersion import METHODS, dispersion


@program("wt-dispersion", topic="Interferometry")
@input_argument
@option(
    "--method",
    METHODS,
    "Phase velocity by spatial autocorrelation, by the strongest plane wave, or along a gather; "
    "or each trace's group velocity.  [default: spac for lags of both signs, else phase-shift]",
)
@option("--band", types.BAND, "Scan 60 frequencies across this band, in Hz.  [default: from the data]")
@option("--frequencies", types.RANGE, "Scan these instead.")
@option("--velocity", types.RANGE, "The trial velocities, in m/s.  [default: 50 to 5000]")
@option(
    "--bandwidth",
    types.NON_NEGATIVE,
    "About each frequency, as a fraction of it.  [default: 0.02; 0 for phase-shift; 0.35 for ftan]",
)
@option("--by", types.WORDS, "The headers that a gather shares.  [default: its components]")
@option("--picks", "FILE", "Also write the picked curve as CSV; - writes only that, to stdout.")
@option("--output", ("panel", "velocity"), "velocity is the picked curve.", "panel")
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
    if options["frequencies"] is not None:
        refuse_options(["band"], "--frequencies")
    outputs = Outputs(picks, out, format)
    result = dispersion(report_not_finite(open_input(file)), **options)
    if (count := len(set(result.table["f"]))) < result.curve.shape[-1] / 3:
        warn(
            f"only {count} frequencies have a clear ridge; "
            "check --band and --velocity, and correlate noise with --window and --whiten"
        )
    outputs.write(lambda: result.table, lambda: result.panel if output == "panel" else result.curve)
