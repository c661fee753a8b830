"""The values that the keywords of `correlate` and `diagnose` take, and which of them go together."""

from typing import Any

from wavetools.core.checker import Options
from wavetools.core.domains import BAND, INTERVAL, NON_NEGATIVE, POSITIVE, RANGE, WORDS
from wavetools.errors import WavetoolsError
from wavetools.interferometry.conditioning import DETRENDS, METHODS, NORMALIZATIONS
from wavetools.interferometry.pairs import KINDS
from wavetools.interferometry.products import SIDES

STACKS = ("mean", "sum", "phase-weighted")
DIVISIONS = ("window", "stack")

# In Python a length, a step, a width or a threshold of 0 asks for the default, as None does.
WINDOW_KINDS: dict[str, Any] = {
    "band": BAND,
    "window": POSITIVE,
    "overlap": NON_NEGATIVE,
    "max_gap": NON_NEGATIVE,
    "detrend": DETRENDS,
    "window_taper": NON_NEGATIVE,
    "normalize": NORMALIZATIONS,
    "normalize_length": NON_NEGATIVE,
    "whiten_width": NON_NEGATIVE,
    "water_level": NON_NEGATIVE,
    "reject_bursts": NON_NEGATIVE,
}
CORRELATION_KINDS: dict[str, Any] = WINDOW_KINDS | {
    "max_lag": NON_NEGATIVE,
    "method": METHODS,
    "divide": DIVISIONS,
    "damping": NON_NEGATIVE,
    "event_span": INTERVAL,
    "pairs": KINDS,
    "min_distance": NON_NEGATIVE,
    "max_distance": NON_NEGATIVE,
    "components": WORDS,
    "stack": STACKS,
    "stack_power": NON_NEGATIVE,
    "stack_length": POSITIVE,
    "stack_step": NON_NEGATIVE,
    "wedges": RANGE,
    "wedge_width": NON_NEGATIVE,
    "wedge_offset": NON_NEGATIVE,
    "shot_taper": NON_NEGATIVE,
    "potentials": POSITIVE,
    "side": SIDES,
}
ALIASES = {
    "--catalog": "events",
    "--slowest": "body_waves.slowest",
    "--reflector": "stationary.reflector",
    "--miss": "stationary.miss",
}


def check_windows(options: Options) -> None:
    """Check the keywords that cut the records into windows and preprocess them."""
    if options["normalize"] not in ("running", "agc"):
        options.refuse("normalize_length", "no running normalisation")
    options.needs("water_level", "whiten whiten_width")
    if not (options["overlap"] < 1 and options["max_gap"] < 1):
        raise WavetoolsError(
            "--overlap and --max-gap are fractions of a window; give values from 0 to under 1"
        )
    if options["window"] is None and (options["overlap"] or options["max_gap"]):
        raise WavetoolsError("--overlap and --max-gap are about windows; add --window")
    taper = options["window_taper"] or 0
    if taper > 0.5:
        raise WavetoolsError(
            f"--window-taper {taper:g} is not a fraction of a window; give one from 0 to 0.5"
        )


def check_correlation(options: Options) -> None:
    """Check all the keywords of `correlate`."""
    if options["method"] == "correlation":
        options.refuse("damping divide", "plain correlation")
    check_windows(options)
    options.needs("event_span between_events", "events")
    _check_stacks(options)
    if options["potentials"] is not None:
        _check_potentials(options)


def _check_stacks(options: Options) -> None:
    if options["stack"] != "phase-weighted":
        options.refuse("stack_power", "a linear stack")
    if options["divide"] == "stack" and options["stack"] != "mean":
        raise WavetoolsError(
            f"--divide stack leaves no windows for --stack {options['stack']}; give one of them"
        )
    if sum(options[name] is not None for name in ("stack_by", "stack_length", "wedges")) > 1:
        raise WavetoolsError(
            "--stack-by, --stack-length and --wedges each divide the stack; give one of them"
        )
    if options["stack_step"]:
        options.needs("stack_step", "stack_length")
    if options["wedges"] is None and (options["wedge_width"] or options["wedge_offset"]):
        raise WavetoolsError("a wedge's width and offset have no effect alone; add --wedges")


def _check_potentials(options: Options) -> None:
    if len(options["potentials"]) not in (2, 3):
        raise WavetoolsError("--potentials is VP,VS[,DENSITY]; give two numbers or three")
    is_plain = options["method"] == "correlation" and options["stack"] == "mean"
    if not is_plain or options["normalize"] or options["whiten"] or options["weights"]:
        raise WavetoolsError(
            "--potentials sets the shots' true weights; give it with plain correlation alone"
        )
