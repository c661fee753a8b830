"""The methods of location, their settings, and the rules for which settings go together."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

from wavetools.core.checker import Options
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.jobs.threads import Progress
from wavetools.location.earth import Bounds, Property

REVERSALS = ("time-reversal", "deconvolution", "whitening")
TABULATED = ("signature", "backus-gilbert")  # they hold the Green's functions of every node
SUBSPACES = ("music", "doa", "sat")
_COHERENT = (*REVERSALS, *TABULATED, *SUBSPACES)
_FITTED = (*REVERSALS, *TABULATED, "music")  # their focus is refined by a matched filter
METHODS = ("stack", *_COHERENT, "depth")
ELASTIC = ("stack", *REVERSALS)
OUTPUTS = ("focus", "snapshot", "field", "signature", "score")
SIGNATURES = ("least-squares", "correlation", "deconvolution", "wavenumber-deconvolution")
CRITERIA = ("delta", "diagonal", "spread")
CONDITIONS = (*SIGNATURES, *CRITERIA)
MODES = ("both", "p", "s")
ONSETS = ("split", "all")

_THRESHOLD = 7.0  # deviations, which noise reaches at none of 10¹⁰ trials
_DEPTH_THRESHOLD = 4.5  # for a few hundred
_METHODS_WITH_OUTPUT = {
    "focus": METHODS,
    "snapshot": (*ELASTIC, *TABULATED),
    "field": (*REVERSALS, *TABULATED),
    "signature": ("stack", *_FITTED),
    "score": ("stack",),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keywords of `locate` that depend on the method, as they were given, once that has been chosen."""

    method: str
    vs: Property | None
    density: Property | None
    region: Bounds | None
    degrees: bool
    spacing: float | None
    threshold: float | None
    max_events: int | None
    sta: float | Sequence[float] | None
    lta: float | Sequence[float] | None
    dt: float | None
    onsets: str | None
    free_surface: bool
    mode: str | None
    condition: str | None
    damping: float | str | None
    green: Cube | Stream | None
    wavelet: Cube | None
    min_distance: float | None
    duration: float | None
    refine: bool
    scattered: bool
    slowness: float | None
    envelopes: bool
    output: str
    threads: int | None
    progress: Progress | None

    @property
    def least_score(self) -> float:
        if self.threshold is not None:
            return self.threshold
        return _DEPTH_THRESHOLD if self.method == "depth" else _THRESHOLD

    @property
    def water_level(self) -> float:
        """The damping as a number. For ``"auto"`` it is the default, until the search has chosen one."""
        if self.damping is None or isinstance(self.damping, str):
            return 0.3 if self.method == "deconvolution" else 0.01
        return self.damping

    def source_duration(self, period: float) -> float:
        return self.duration or 4 * period

    def as_options(self) -> Options:
        """The settings in the form that `check_combination` takes."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        given = {name for name, value in values.items() if value is not None and value is not False}
        return Options(values, frozenset(given), {})


def check_combination(options: Options) -> None:
    """The rules of `locate`. Where the records choose the method, it applies them again when they have."""
    if options["method"] is not None:
        _check_method(options)
    if options.has("mode") and not options.has("vs"):
        raise WavetoolsError("only elastic waves have P and S images; give --vs")
    if options.has("wavelet") and not options.has("green"):
        raise WavetoolsError("--wavelet is the one in --green; give both")
    if options.has("green") and options.has("region spacing density free_surface scattered"):
        raise WavetoolsError(
            "--green brings its own points and physics; leave out --region, --spacing and the like"
        )
    if options["scattered"] and options.has("condition"):
        raise WavetoolsError("--scattered has one condition for each method; leave out --condition")
    if not options["refine"] and (options["output"] == "signature" or (options["max_events"] or 1) > 1):
        raise WavetoolsError(
            "a signature, and events after the first, come from the fit; leave out --no-refine"
        )


def _check_method(options: Options) -> None:
    options.only_for(
        "method",
        {
            "sta lta dt onsets": ["stack"],
            "density free_surface": (*REVERSALS, *TABULATED),
            "condition green wavelet": TABULATED,
            "slowness envelopes": ["depth"],
            "spacing degrees max_events": ("stack", *_COHERENT),
            "vs": ELASTIC,
            "mode": REVERSALS,
            "damping": ("deconvolution", "whitening", *TABULATED),
            "min_distance": _COHERENT,
            "duration": ("stack", *_FITTED),
            "scattered": (*TABULATED, *SUBSPACES),
        },
    )
    method, output, damping = options["method"], options["output"], options["damping"]
    if method not in _METHODS_WITH_OUTPUT.get(output, METHODS) or (
        options["scattered"] and output != "focus"
    ):
        raise WavetoolsError(f"--method {method} has no {output} here; choose another --output")
    conditions = SIGNATURES if method == "signature" else CRITERIA
    if options.has("condition") and options["condition"] not in conditions:
        raise WavetoolsError(f"that is no condition of {method}; choose among {', '.join(conditions)}")
    if isinstance(damping, str) and (damping, method) != ("auto", "deconvolution"):
        raise WavetoolsError("only deconvolution chooses its damping; give a number")
    if not options["refine"] and (method not in _FITTED or options["scattered"]):
        raise WavetoolsError(f"--no-refine has no effect with --method {method}; leave it out")
