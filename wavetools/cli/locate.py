"""wt-locate: from station records to a catalogue."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import check_options, option, option_from, options_from
from wavetools.cli.shared.profiles import unit_options, velocities
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    number_or_cube,
    open_input,
    optional_cube,
    output_options,
    progress_bar,
    threads_option,
)
from wavetools.cli.shared.table_options import Outputs
from wavetools.cube import report_not_finite
from wavetools.errors import WavetoolsError
from wavetools.formats.event_tables import QUAKEML_NEEDS_GEOGRAPHY, is_quakeml, write_catalog
from wavetools.location.locating import locate
from wavetools.location.methods import ELASTIC

_PHASES = types.Parsed("P[,S]", types.listed(types.positive))


@program(
    "wt-locate",
    topic="Sources",
    keywords="microseismic, event detection, hypocentre, epicentre, origin time, catalogue, QuakeML, "
    "STA/LTA, source scanning, coalescence, onset migration, time-reversal imaging, back-propagation, "
    "matched filter, MUSIC, Backus-Gilbert, moment tensor, focal depth, depth phase, scatterers",
)
@input_argument
@option(
    "--velocity",
    "FILE|NUMBER",
    "The P velocity in m/s: a number, a model, or a table of depth, vp and perhaps vs.",
    required=True,
)
@option("--vs", "FILE|NUMBER", "The S velocity in m/s: a number, a model or a table. 0 leaves out a table's.")
@unit_options
@option_from(locate, "method", metavar="NAME")
@option(
    "--catalog",
    "FILE",
    "Write the events as CSV, or QuakeML if it ends in .xml; - writes only them, to stdout.",
)
@option_from(locate, "region", types.Parsed("X0:X1,[Y0:Y1,]Z0:Z1", types.listed(types.interval)))
@option_from(locate, "degrees")
@option_from(locate, "spacing", types.POSITIVE)
@options_from(locate, "band freq")
@option_from(locate, "threshold", types.NON_NEGATIVE)
@option_from(locate, "max_events", types.COUNT)
@option_from(locate, "output")
@option_from(locate, "duration", types.POSITIVE)
@option_from(locate, "sta", _PHASES)
@option_from(locate, "lta", _PHASES)
@option_from(locate, "dt", types.POSITIVE)
@option_from(locate, "onsets")
@option_from(locate, "density", "FILE|NUMBER")
@options_from(locate, "free_surface mode")
@option_from(locate, "condition", metavar="NAME")
@option_from(locate, "damping", types.word_or(("auto",), "NUMBER", types.positive))
@option_from(locate, "green", "FILE")
@option_from(locate, "wavelet", "FILE")
@options_from(locate, "min_distance refine scattered")
@option_from(locate, "slowness", types.NON_NEGATIVE)
@option_from(locate, "envelopes")
@threads_option
@output_options
def main(
    file: str | None,
    velocity: str,
    vs: str | None,
    depth_units: str | None,
    velocity_units: str | None,
    catalog: str | None,
    out: str | None,
    format: str | None,
    **options: Any,
) -> None:
    """Detect and locate earthquakes and other sources with no picks, by STA/LTA stacking or time reversal.

    FILE or stdin is records with gx, gy and gz, as from wt-convert --stations, of pressure or of one or three
    components, in 2D or 3D. The output is a focus image, and with --catalog each event's hypocentre, origin
    time, errors and score.

    \b
    Methods:
      stack           STA/LTA onsets of P and S along traveltimes: for field data and continuous records
      time-reversal   back-propagate the records through the model, acoustic or elastic
      deconvolution   the same after inverting each spectrum, for a tighter focus; or whitening
      signature       the source's waveform at every point, from Green's functions
      backus-gilbert  the weights that focus most tightly
      music           a subspace method; doa and sat are for scatterers in clutter
      depth           only the focal depth, from the surface's echo in autocorrelations

    \b
    Example:
      wt-velocity --shape 121,81 --spacing 10 --velocity 2000 --layer 400:2600 > vp.h5
      wt-model --shots 700 --source-depth 530 --receivers 0:1200:50 --freq 15 --tmax 1 < vp.h5 \\
        | wt-noise --snr 1 --band 5:35 > records.h5
      wt-locate --velocity vp.h5 --catalog events.csv < records.h5 > focus.h5
      wt-plot --catalog events.csv -o focus.png < focus.h5

    After Lu (2008, PhD thesis, MIT); Behura et al., Douma et al., and Bazargani and Snieder (2013, CWP-754 to
    756 and 769); Berryman et al. (2002, SEP-111); and Drew et al. (2013, Geophys. J. Int. 195).
    """
    outputs = Outputs(catalog, out, format, write_catalog)
    method = options["method"]
    speeds = velocities(velocity, "vp", depth_units, velocity_units)
    shear = None
    if vs:
        shear = velocities(vs, "vs", depth_units, velocity_units)["vs"]
    elif method in ELASTIC or not (method or options["green"]):
        shear = speeds.get("vs")
    options["vs"] = None if shear == 0 else shear
    check_options(locate, vs=options["vs"])  # only a table can say whether it has a Vs

    records = report_not_finite(open_input(file))
    is_on_globe = "projection" in records.attrs and records.has("start") and method != "depth"
    if catalog and is_quakeml(catalog) and not is_on_globe:
        raise WavetoolsError(QUAKEML_NEEDS_GEOGRAPHY)
    options["green"] = options["green"] and open_input(options["green"])
    options["wavelet"] = optional_cube(options["wavelet"])
    options["density"] = number_or_cube(options["density"])
    found = locate(records, speeds["vp"], progress=progress_bar(), **options)
    outputs.write(lambda: found.catalog, lambda: found.cube)
