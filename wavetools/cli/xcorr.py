"""wt-xcorr: virtual sources by interferometry."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.batch_options import batch_options
from wavetools.cli.shared.options import given_options, option, refuse_options, require_company, require_only
from wavetools.cli.shared.program import program
from wavetools.cli.shared.selecting import selection
from wavetools.cli.shared.streams import (
    input_argument,
    memory_option,
    open_input,
    progress_bar,
    threads_option,
    writes_cube,
)
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError, option_name
from wavetools.interferometry.conditioning import DETRENDS, METHODS, NORMALIZATIONS
from wavetools.interferometry.correlation import DIVISIONS, STACKS, correlate
from wavetools.interferometry.illumination import BodyWaves, diagnose
from wavetools.interferometry.pairs import KINDS, Selection
from wavetools.interferometry.products import SIDES
from wavetools.interferometry.stationary import StationaryPairs

_WINDOWS = (
    "window",
    "overlap",
    "max_gap",
    "band",
    "detrend",
    "window_taper",
    "normalize",
    "normalize_length",
)
_DIAGNOSIS = (
    *_WINDOWS,
    "whiten",
    "whiten_width",
    "water_level",
    "reject_bursts",
    "sources",
    "memory",
    "threads",
)
_RULE = ("ratio", "slowest", "balance", "lines", "reach")
_NEEDS = {
    " ".join(_RULE): "body_waves",
    "event_span between_events": "catalog",
    "miss bend": "reflector",
    "reflector": "miss",
    "azimuths": "synthetic_aperture",
    "water_level": "whiten whiten_width",
}


@program("wt-xcorr", topic="Interferometry")
@input_argument
@option("--max-lag", types.NON_NEGATIVE, "The longest lag, in s.  [required]")
@option(
    "--method",
    METHODS,
    "coherence keeps only the phase; deconvolution divides by the virtual source.",
    "correlation",
)
@option("--divide", DIVISIONS, "Divide each window's spectra, or their stack.", "window")
@option(
    "--damping",
    types.NON_NEGATIVE,
    "Added to the divisor's power, as a fraction of its mean in the band.  "
    "[default: 0.001 for coherence, 0.01 for deconvolution]",
)
@option("--band", types.BAND, "Keep these frequencies, in Hz, as wt-filter does.")
@option(
    "--window",
    types.POSITIVE,
    "Correlate windows of this length, in s, and skip those with gaps.  [default: whole traces]",
)
@option("--overlap", types.NON_NEGATIVE, "The fraction of a window that the next one shares.", 0.0)
@option("--max-gap", types.NON_NEGATIVE, "The fraction of a window that may be missing.", 0.0)
@option("--detrend", DETRENDS, "What is removed from each window.  [default: linear; mean for whole traces]")
@option(
    "--window-taper",
    types.NON_NEGATIVE,
    "The fraction of it that fades at each end.  [default: 0.05; 0 for whole traces]",
)
@option(
    "--normalize",
    NORMALIZATIONS,
    "Suppress earthquakes: keep the signs, or divide by a running mean of the magnitude, a running rms, or "
    "the window's rms.",
)
@option(
    "--normalize-length",
    types.POSITIVE,
    "Of that running window, in s.  [default: half the band's longest period]",
)
@option("--whiten", bool, "Divide each window by its smoothed amplitude spectrum.")
@option(
    "--whiten-width",
    types.NON_NEGATIVE,
    "Whiten with this smoothing, in Hz; 0 is none.  [default: 5 / max-lag]",
)
@option("--water-level", types.NON_NEGATIVE, "Added to that spectrum, as a fraction of its peak.", 0.001)
@option(
    "--reject-bursts",
    types.POSITIVE,
    "Skip windows whose peak is over this many times their trace's usual rms; try 10.",
)
@option(
    "--catalog", "FILE", "Use only windows that touch an event of this catalogue, by its column utc or time."
)
@option("--event-span", types.INTERVAL, "What an event covers, in s from its time.", "0:300")
@option("--between-events", bool, "Use only the other windows.")
@option(
    "--pairs",
    KINDS,
    "cross leaves out each station with itself; unique also has each pair one way only; "
    "auto is only each with itself.",
    "all",
)
@option(
    "--sources",
    "[NAME=]VALUES",
    "The virtual sources: stations, as in A1,B*, or values of a header, as in gz=1000:2000. May be repeated.",
    multiple=True,
)
@option("--receivers", "[NAME=]VALUES", "The receivers, likewise.", multiple=True)
@option("--min-distance", types.NON_NEGATIVE, "Only pairs at least this far apart, in m.")
@option("--max-distance", types.NON_NEGATIVE, "Only pairs at most this far apart.")
@option(
    "--components",
    types.WORDS,
    "Source's and receiver's, as in ZZ,RT,vx:vz, or 'all'.  [default: like with like]",
)
@option("--rotate", bool, "Turn the horizontals to radial (R) and transverse (T) for each pair.")
@option("--stack", STACKS, "How the windows and panels are combined.", "mean")
@option("--stack-power", types.NON_NEGATIVE, "Of the phase weights.", 2.0)
@option(
    "--stack-by", "NAME", "A stack for each value of this header, such as fldr; or 'window' for each window."
)
@option("--stack-length", types.POSITIVE, "Sliding stacks of this length, in s, for wt-dvv.")
@option("--stack-step", types.POSITIVE, "The time from one to the next.  [default: their length]")
@option(
    "--side", SIDES, "Which lags: acausal is reversed in time, and symmetric is the mean of the two.", "both"
)
@option("--weights", "NAME", "Weight each shot by a header, or by its 'spacing'.")
@option("--shot-taper", types.NON_NEGATIVE, "Fade this fraction of the line of shots at each end.", 0.0)
@option(
    "--wedges",
    types.RANGE,
    "A stack for the shots about each of these azimuths from the array; R and T then follow the wedge.",
)
@option("--wedge-width", types.POSITIVE, "In degrees.  [default: their spacing]")
@option("--wedge-offset", types.NON_NEGATIVE, "Leave out the shots nearer than this, in m.", 0.0)
@option(
    "--potentials",
    types.Parsed("VP,VS[,DENSITY]", types.listed(types.positive)),
    "Stack P and S sources apart, with true weights, in this rock. The header source_component gives each "
    "shot's kind.",
)
@option(
    "--body-waves", types.SPEED, "Keep only windows whose waves cross the array faster than this, in m/s."
)
@option("--ratio", types.POSITIVE, "By how much those waves must outweigh the slower ones.", 2.0)
@option(
    "--slowest",
    types.SPEED,
    "Where the scan for slower ones ends, in m/s.  [default: a quarter of --body-waves]",
)
@option("--balance", bool, "Give each direction of body waves the same weight.")
@option("--lines", "NAME", "The header that tells crossing lines apart; a window must pass on each.")
@option("--reach", types.POSITIVE, "Diagnose with the receivers within this distance, in m.  [default: all]")
@option(
    "--output", ("traces", "diagnosis"), "diagnosis is each window's strength against slowness.", "traces"
)
@option(
    "--reflector",
    types.Parsed("X,[Y,]Z,DIP[,AZIMUTH]", types.listed(types.number)),
    "Keep only the sea-floor pairs that hold this plane's reflection for an earthquake.",
)
@option("--miss", types.POSITIVE, "How near its ray must pass the virtual source, in m.")
@option(
    "--bend",
    types.Parsed("WATER,ROCK", types.listed(types.positive)),
    "Refract the rays between these velocities.  [default: straight rays]",
)
@option(
    "--synthetic-aperture",
    types.POSITIVE,
    "From noise that comes one way, make the trace that noise from all sides would give at this distance, "
    "in m.",
)
@option("--azimuths", types.COUNT, "Give so many traces around that circle, not their mean.")
@option(
    "--stack-offsets",
    types.Parsed("X[,Y]", types.listed(types.non_negative)),
    "For a gridded array: one trace for each offset up to this, in m, stacked over its pairs.",
)
@memory_option
@threads_option
@batch_options
@writes_cube
def main(file: str | None, **options: Any) -> Cube | Stream:
    """Turn receivers into virtual sources, by correlation of ambient noise, earthquakes or shots.

    The output has a trace for each virtual source (sx, source_station) and receiver (gx, station), stacked
    over windows and over fldr. A positive lag is travel from source to receiver. The header fold counts the
    windows that a pair shares; gaps and dead channels are skipped. Bring station records together with
    wt-convert, and give it --panels 86400 for more than a few days.

    \b
    Examples:
      wt-velocity --shape 201,41 --spacing 10 --velocity 1000 \\
        | wt-model --shots 0:2000:2000 --receivers 600:1400:100 --freq 8 --tmax 2 > shots.h5
      wt-noise --passive 600 < shots.h5 > noise.h5
      wt-xcorr --max-lag 1 --window 20 --band 2:15 --whiten < noise.h5 | wt-plot -o gathers.png
      wt-xcorr --max-lag 1 --method deconvolution --sources gx=600 --side causal < shots.h5 > virtual.h5
      wt-xcorr --max-lag 1 --window 20 --pairs unique --stack-length 200 < noise.h5 > stacks.h5

    After Snieder and Larose (2013, Annu. Rev. Earth Planet. Sci. 41) and Bensen et al. (2007, Geophys. J.
    Int. 169). The selections are those of Almagro Vidal (2017), Minato (2012) and Lu (2008), and the
    synthetic aperture that of Snieder and Sawazaki (2013).
    """
    given = given_options()
    for is_idle, names, mode in (
        (options["method"] == "correlation", ("damping", "divide"), "plain correlation"),
        (options["stack"] != "phase-weighted", ("stack_power",), "a linear stack"),
        (options["normalize"] not in ("running", "agc"), ("normalize_length",), "no running normalisation"),
    ):
        if is_idle:
            refuse_options(names, mode)
    require_company(_NEEDS)
    output, max_lag, offsets = (options.pop(name) for name in ("output", "max_lag", "stack_offsets"))
    if max_lag is None and output == "traces":
        raise WavetoolsError("the longest lag is not given; give --max-lag, in s")
    if len(options["potentials"] or (0, 0)) not in (2, 3) or len(options["bend"] or (0, 0)) != 2:
        raise WavetoolsError("--potentials is VP,VS[,DENSITY] and --bend is WATER,ROCK; check their commas")
    records = open_input(file)
    for name in "sources", "receivers":
        options[name] = _chosen(options[name], records, option_name(name))
    velocity = options.pop("body_waves")
    settings = [options.pop(name) for name in _RULE]
    rule = None if velocity is None else BodyWaves(velocity, *settings)
    if output == "diagnosis":
        require_only({*_DIAGNOSIS, *_RULE, "body_waves", "output", "max_lag"}, "--output diagnosis")
        if rule is None:
            raise WavetoolsError("the diagnosis needs the velocity that body waves exceed; give --body-waves")
        return diagnose(records, rule, **{name: options[name] for name in _DIAGNOSIS})
    if offsets is not None:
        from wavetools.interferometry.offset_stacks import correlate_offsets

        require_only({"stack_offsets", "max_lag", "band", "threads"}, "--stack-offsets")
        return correlate_offsets(
            records, max_lag, offsets[:2], band=options["band"], threads=options["threads"]
        )
    if (catalog := options.pop("catalog")) is not None:
        from wavetools.formats.event_times import read_times

        options["events"] = read_times(catalog)
    reflector, miss, bend, distance, azimuths = map(
        options.pop, ("reflector", "miss", "bend", "synthetic_aperture", "azimuths")
    )
    stationary = None if reflector is None else StationaryPairs(reflector, miss, bend)
    if distance is not None and "divide" not in given:
        options["divide"] = "stack"
    traces = correlate(
        records, max_lag, body_waves=rule, stationary=stationary, progress=progress_bar(), **options
    )
    if distance is None:
        return traces
    from wavetools.interferometry.synthetic_aperture import synthetic_aperture

    return synthetic_aperture(traces, distance, band=options["band"], azimuths=azimuths)


def _chosen(texts: tuple[str, ...], records: Stream, option: str) -> Selection:
    """Values without a name are stations', or else the numbers of traces."""
    usual = "station" if records.has("station") else "trace"
    pairs = [types.assignment(text) if text.find("=") > 0 else (usual, text) for text in texts or ()]
    return selection(pairs, [records], option) or None
