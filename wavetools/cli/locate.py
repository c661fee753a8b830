"""wt-locate: from station records to a catalogue."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option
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
from wavetools.formats.event_tables import NO_GLOBE, is_quakeml, write_catalog
from wavetools.location.methods import CONDITIONS, ELASTIC, METHODS, MODES, ONSETS, OUTPUTS

_PHASES = types.Parsed("P[,S]", types.listed(types.positive))


@program("wt-locate", topic="Sources")
@input_argument
@option(
    "--velocity",
    "FILE|NUMBER",
    "Of P waves in m/s: a number, a model, or a table of depth, vp and perhaps vs.",
    required=True,
)
@option("--vs", "FILE|NUMBER", "Of S waves, likewise; 0 leaves out a table's.")
@unit_options
@option("--method", METHODS, "[default: stack for records with dates; else time-reversal]", metavar="NAME")
@option(
    "--catalog",
    "FILE",
    "Write the events as CSV, or QuakeML if it ends in .xml; - writes only them, to stdout.",
)
@option(
    "--region",
    types.Parsed("X0:X1,[Y0:Y1,]Z0:Z1", types.listed(types.interval)),
    "Where to search, in m; z is down.  [default: the model; else about and below the stations]",
)
@option("--degrees", bool, "The region's x and y are longitude and latitude.")
@option("--spacing", types.POSITIVE, "Of the trial points, in m.  [default: from the band]")
@option(
    "--band", types.BAND, "The frequencies to use, in Hz.  [default: where the records' transients stand out]"
)
@option("--freq", types.POSITIVE, "The events' dominant frequency, in Hz.  [default: from the records]")
@option(
    "--threshold", types.NON_NEGATIVE, "The least score, in deviations of the noise.  [default: 7; depth 4.5]"
)
@option("--max-events", types.COUNT, "The most to find in one record.  [default: 1; stack any number]")
@option(
    "--output",
    OUTPUTS,
    "The greatest value at each point; the image at each event's time; the field at all times; "
    "each event's waveform; the stack's peak against time.",
    "focus",
)
@option("--duration", types.POSITIVE, "Of the source, in s.  [default: 4 periods]")
@option(
    "--sta",
    _PHASES,
    "stack: the onsets' short average, in s. Make it as long as the model's errors in time.  "
    "[default: 1.5 periods]",
)
@option("--lta", _PHASES, "stack: the long one.  [default: 8 times that]")
@option("--dt", types.POSITIVE, "stack: the step of the origin times, in s.  [default: a sixth of --sta]")
@option(
    "--onsets",
    ONSETS,
    "stack: P from verticals and S from horizontals, or both from all.  "
    "[default: split unless there are wells]",
)
@option("--density", "FILE|NUMBER", "In kg/m3, for the methods that model waves.")
@option(
    "--free-surface",
    bool,
    "The top of the model reflects; with no model, that is the highest station's level.",
)
@option("--mode", MODES, "Elastic time reversal: focus pressure, shear or both.  [default: both]")
@option(
    "--condition",
    CONDITIONS,
    "signature: least-squares, correlation, deconvolution or wavenumber-deconvolution. backus-gilbert: "
    "delta, diagonal or spread.  [default: the first]",
    metavar="NAME",
)
@option(
    "--damping",
    types.word_or(("auto",), "NUMBER", types.positive),
    "Relative to the mean power. auto tries seven, for deconvolution.  [default: 0.01; deconvolution 0.3]",
)
@option(
    "--green",
    "FILE",
    "The Green's functions, as shots from a grid of points: the output of wt-marchenko, say.",
)
@option("--wavelet", "FILE", "The wavelet that is in those, which is divided out.")
@option(
    "--min-distance",
    types.NON_NEGATIVE,
    "Ignore a focus this near a station, in m.  [default: half a wavelength]",
)
@option(
    "--refine/--no-refine",
    bool,
    "Fit modelled waves to the records; or give the focus's own peak and width.",
    True,
)
@option(
    "--scattered",
    bool,
    "The records are shots without their direct waves: find scatterers. doa and sat imply it.",
)
@option("--slowness", types.NON_NEGATIVE, "depth: the rays' horizontal slowness, in s/m.  [default: 0]")
@option("--envelopes", bool, "depth: stack envelopes, for echoes whose signs differ.")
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
    """Detect and locate earthquakes and other sources, in 2D or 3D, with no picks.

    FILE or stdin is records with gx, gy and gz, as from wt-convert --stations, of pressure or of one or three
    components. The output is a focus image, and with --catalog each event's place, time, errors and score.

    \b
    Methods:
      stack           P and S onsets along traveltimes: for field data and continuous records
      time-reversal   send the records back through the model, acoustic or elastic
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
    outputs, units = Outputs(catalog, out, format, write_catalog), (depth_units, velocity_units)
    records, speeds = report_not_finite(open_input(file)), velocities(velocity, "vp", *units)
    if (
        catalog
        and is_quakeml(catalog)
        and not ("projection" in records.attrs and records.has("start") and options["method"] != "depth")
    ):
        raise WavetoolsError(NO_GLOBE)
    is_elastic = options["method"] in ELASTIC or not (options["method"] or options["green"])
    shear = velocities(vs, "vs", *units)["vs"] if vs else speeds.get("vs") if is_elastic else None
    options |= {
        "green": options["green"] and open_input(options["green"]),
        "wavelet": optional_cube(options["wavelet"]),
    }
    options |= {
        "vs": None if shear == 0 else shear,
        "density": number_or_cube(options["density"]),
    }

    from wavetools.location.locating import locate

    found = locate(records, speeds["vp"], progress=progress_bar(), **options)
    outputs.write(lambda: found.catalog, lambda: found.cube)
