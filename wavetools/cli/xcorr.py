"""wt-xcorr: virtual sources by seismic interferometry."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.batch_options import batch_options
from wavetools.cli.shared.options import check_options, option, option_from, options_from, typed_options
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
from wavetools.interferometry.correlation import correlate
from wavetools.interferometry.illumination import BodyWaves, diagnose
from wavetools.interferometry.pairs import Selection
from wavetools.interferometry.stationary import StationaryPairs

_DIAGNOSIS = (  # the options that are keywords of `diagnose`
    "window overlap max_gap band detrend window_taper normalize normalize_length "
    "whiten whiten_width water_level reject_bursts sources memory threads"
)
_BODY_WAVES = "ratio slowest balance lines reach"  # the arguments of `BodyWaves`, after its velocity


@program(
    "wt-xcorr",
    topic="Interferometry",
    keywords="cross-correlation, autocorrelation, cross-coherence, deconvolution, seismic interferometry, "
    "ambient noise, empirical Green's function, EGF, CCF, virtual source, passive seismic, one-bit, "
    "spectral whitening, phase-weighted stack, PWS, illumination diagnosis, stationary phase, suxcor",
)
@input_argument
@option("--max-lag", types.NON_NEGATIVE, "The longest lag, in s.  [required]")
@options_from(correlate, "method divide damping band window overlap max_gap detrend window_taper normalize")
@option_from(correlate, "normalize_length", types.POSITIVE)
@options_from(correlate, "whiten whiten_width water_level")
@option_from(correlate, "reject_bursts", types.POSITIVE)
@option(
    "--catalog", "FILE", "Use only windows that touch an event of this catalogue, by its column utc or time."
)
@option_from(correlate, "event_span", default="0:300")
@options_from(correlate, "between_events pairs")
@option(
    "--sources",
    "[NAME=]VALUES",
    "The virtual sources: stations, as in A1,B*, or values of a header, as in gz=1000:2000. May be repeated.",
    multiple=True,
)
@option("--receivers", "[NAME=]VALUES", "The receivers, chosen in the same way as --sources.", multiple=True)
@options_from(correlate, "min_distance max_distance components rotate stack stack_power")
@option_from(correlate, "stack_by", "NAME")
@option_from(correlate, "stack_length")
@option_from(correlate, "stack_step", types.POSITIVE)
@option_from(correlate, "side")
@option_from(correlate, "weights", "NAME")
@options_from(correlate, "shot_taper wedges")
@option_from(correlate, "wedge_width", types.POSITIVE)
@option_from(correlate, "wedge_offset")
@option_from(correlate, "potentials", types.Parsed("VP,VS[,DENSITY]", types.listed(types.positive)))
@option_from(BodyWaves, "velocity", types.SPEED, name="--body-waves")
@option_from(BodyWaves, "ratio", types.POSITIVE)
@option_from(BodyWaves, "slowest", types.SPEED)
@option_from(BodyWaves, "balance")
@option_from(BodyWaves, "lines", "NAME")
@option_from(BodyWaves, "reach", types.POSITIVE)
@option(
    "--output",
    ("traces", "diagnosis"),
    "diagnosis is the illumination diagnosis: each window's strength against slowness.",
    "traces",
)
@option(
    "--reflector",
    types.Parsed("X,[Y,]Z,DIP[,AZIMUTH]", types.listed(types.number)),
    "Keep only the sea-floor pairs that hold this plane's reflection for an earthquake.",
)
@option_from(StationaryPairs, "miss", types.POSITIVE)
@option_from(
    StationaryPairs, "velocities", types.Parsed("WATER,ROCK", types.listed(types.positive)), name="--bend"
)
@option(
    "--synthetic-aperture",
    types.POSITIVE,
    "From noise that comes one way, make the trace that noise from all sides would give at this distance, "
    "in m.",
)
@option("--azimuths", types.COUNT, "Give so many traces around the synthetic aperture, not their mean.")
@option(
    "--stack-offsets",
    types.Parsed("X[,Y]", types.listed(types.non_negative)),
    "For a gridded array: one trace for each offset up to this, in m, stacked over its pairs.",
)
@memory_option
@threads_option
@batch_options
@writes_cube
def main(
    file: str | None, output: str, stack_offsets: tuple[float, ...] | None, **options: Any
) -> Cube | Stream:
    """Turn receivers into virtual sources, by cross-correlation of ambient noise, earthquakes or shots.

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
    _check_modes(output)
    body_waves, stationary = _pop_body_waves(options), _pop_stationary_pairs(options)
    records = open_input(file)
    for name in "sources", "receivers":
        options[name] = _chosen(options[name], records, option_name(name))
    if output == "diagnosis":
        assert body_waves is not None
        return diagnose(records, body_waves, **{name: options[name] for name in _DIAGNOSIS.split()})
    if stack_offsets is not None:
        from wavetools.interferometry.offset_stacks import correlate_offsets

        return correlate_offsets(
            records, options["max_lag"], stack_offsets[:2], band=options["band"], threads=options["threads"]
        )
    return _correlate_pairs(records, body_waves=body_waves, stationary=stationary, **options)


def _check_modes(output: str) -> None:
    """Check the options, above all those that choose another function than `correlate`."""
    check_options(correlate)
    typed = typed_options()
    typed.needs(_BODY_WAVES, "velocity")
    typed.needs("miss velocities", "reflector")
    typed.needs("reflector", "miss")
    typed.needs("azimuths", "synthetic_aperture")
    if output == "diagnosis":
        typed.allow_only(f"{_DIAGNOSIS} {_BODY_WAVES} velocity output max_lag", "--output diagnosis")
        if not typed.has("velocity"):
            raise WavetoolsError("the diagnosis needs the velocity that body waves exceed; give --body-waves")
    elif not typed.has("max_lag"):
        raise WavetoolsError("the longest lag is not given; give --max-lag, in s")
    elif typed.has("stack_offsets"):
        typed.allow_only("stack_offsets max_lag band threads", "--stack-offsets")


def _pop_body_waves(options: dict[str, Any]) -> BodyWaves | None:
    velocity = options.pop("velocity")
    settings = {name: options.pop(name) for name in _BODY_WAVES.split()}
    return None if velocity is None else BodyWaves(velocity, **settings)


def _pop_stationary_pairs(options: dict[str, Any]) -> StationaryPairs | None:
    reflector, miss, velocities = (options.pop(name) for name in ("reflector", "miss", "velocities"))
    return None if reflector is None else StationaryPairs(reflector, miss, velocities)


def _correlate_pairs(
    records: Stream, catalog: str | None, azimuths: int | None, **options: Any
) -> Cube | Stream:
    """Correlate, and on request make a synthetic aperture of the result."""
    if catalog is not None:
        from wavetools.formats.event_times import read_times

        options["events"] = read_times(catalog)
    distance = options.pop("synthetic_aperture")
    if distance is None:
        return correlate(records, progress=progress_bar(), **options)
    from wavetools.interferometry.synthetic_aperture import synthetic_aperture

    if options["method"] != "correlation" and not typed_options().has("divide"):
        options["divide"] = "stack"  # the phases are those of the mean cross-spectra
    correlations = correlate(records, progress=progress_bar(), **options)
    return synthetic_aperture(correlations, distance, band=options["band"], azimuths=azimuths)


def _chosen(texts: tuple[str, ...], records: Stream, option: str) -> Selection:
    """Parse a selection. Values without a name are stations', or else the numbers of traces."""
    usual = "station" if records.has("station") else "trace"
    pairs = [types.assignment(text) if text.find("=") > 0 else (usual, text) for text in texts or ()]
    return selection(pairs, [records], option) or None
