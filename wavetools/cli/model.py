"""wt-model: forward modelling of shot gathers and wavefield snapshots."""

from typing import Any

import numpy as np

from wavetools.cli.shared import types
from wavetools.cli.shared.batch_options import batch_options
from wavetools.cli.shared.options import check_options, option, option_from, options_from, typed_options
from wavetools.cli.shared.program import program
from wavetools.cli.shared.propagation import propagation_keywords, propagation_options
from wavetools.cli.shared.streams import input_argument, open_input, optional_cube, writes_cube
from wavetools.cli.shared.survey_options import layout_options, take_layout
from wavetools.cube import Stream
from wavetools.waves.modelling import model_shots
from wavetools.waves.snapshots import model_snapshots

_FOR_GATHERS = ("tmax", "dt", "born", "method", "part", "reciprocity")
_RECEIVERS = ("receivers", "offsets", "receivers_y", "receiver_depth")


@program(
    "wt-model",
    topic="Modelling and imaging",
    keywords="forward modelling, synthetic seismograms, wave equation, finite differences, FD, FDTD, "
    "staggered grid, Lebedev, viscoacoustic, viscoelastic, attenuation, Q, anisotropy, VTI, TTI, Thomsen, "
    "pseudo-acoustic, PML, CPML, free surface, CFL, Born modelling, demigration, reflectivity method, "
    "discrete wavenumber, moment tensor, simultaneous sources, blending, time reversal, back-propagation, "
    "wavefield snapshots, movie, VSP, sufdmod2, suea2df, sfawefd2d, sfewefd2d",
)
@input_argument
@layout_options()
@option_from(model_shots, "components", types.WORDS)
@option_from(model_shots, "signals", "FILE")
@options_from(model_shots, "time_reverse tmax dt")
@option("--snapshots", types.RANGE, "Write snapshots of the wavefield at these times, in s, not traces.")
@option_from(model_shots, "born", "FILE")
@options_from(model_shots, "method part reciprocity")
@propagation_options(default_freq="the highest that the grid carries well", attenuates=True)
@batch_options
@writes_cube
def main(file: str | None, snapshots: np.ndarray | None, **options: Any) -> Stream:
    """Model acoustic, elastic, VTI or TTI shot gathers or snapshots by finite differences, in 2D or 3D.

    FILE or stdin is a velocity model in m/s, on axes (x, z) or (y, x, z). The other properties
    that you give choose the physics. With none, the output is the pressure of p_tt/v^2 - laplacian(p) = w(t)
    delta(x - xs), with t = 0 at the peak of the Ricker wavelet. Sources and receivers may lie between the
    cells. A RANGE is first:last:step, or numbers separated by commas.

    \b
    Examples:
      wt-velocity --shape 301,151 --spacing 10 --layer 800:2500 > vp.h5
      wt-model --shots 500:2500:500 --receivers 0:3000:10 --freq 12 --tmax 2 < vp.h5 > shots.h5
      wt-model --shots 1500 --freq 12 --snapshots 0.2:0.8:0.2 < vp.h5 | wt-plot -o waves.png
      wt-model --vs 800 --density 2000 --direction z --free-surface --tmax 1 < vp.h5 > land.h5

    The edges are convolutional perfectly matched layers (CPML). Time dispersion is removed as in Stork (2013)
    and Koene et al. (2018, Geophys. J. Int. 213); points are interpolated as in Hicks (2002, Geophysics 67).
    """
    typed = typed_options()
    if snapshots is not None:
        typed.refuse((*_FOR_GATHERS, *_RECEIVERS), "--snapshots")
    if options["signals"]:
        typed.refuse("shots shots_y source_depth offsets", "--signals, which places the sources itself")
    check_options(model_shots if snapshots is None else model_snapshots)

    velocity = open_input(file)
    headers = take_layout(options, velocity, sources_only=snapshots is not None)
    keywords = propagation_keywords(options)
    keywords["signals"] = optional_cube(options["signals"])
    if snapshots is not None:
        for name in _FOR_GATHERS:
            del keywords[name]
        return model_snapshots(velocity, headers, snapshots, **keywords)
    keywords["born"] = optional_cube(options["born"])
    return model_shots(velocity, headers, **keywords)
