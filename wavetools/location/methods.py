"""The methods of location, and which options belong to each."""

from collections.abc import Mapping
from typing import Any

from wavetools.errors import WavetoolsError, option_name

_REVERSALS = ("time-reversal", "deconvolution", "whitening")
_TABLED = ("signature", "backus-gilbert")
_SUBSPACES = ("music", "doa", "sat")
METHODS = ("stack", *_REVERSALS, *_TABLED, *_SUBSPACES, "depth")
OUTPUTS = ("focus", "snapshot", "field", "signature", "score")
SIGNATURES = ("least-squares", "correlation", "deconvolution", "wavenumber-deconvolution")
CRITERIA = ("delta", "diagonal", "spread")
CONDITIONS = (*SIGNATURES, *CRITERIA)
MODES = ("both", "p", "s")
ONSETS = ("split", "all")
ELASTIC = ("stack", *_REVERSALS)

_TAKEN_BY = {
    **dict.fromkeys(("sta", "lta", "dt", "onsets"), ("stack",)),
    **dict.fromkeys(("density", "free_surface"), (*_REVERSALS, *_TABLED)),
    **dict.fromkeys(("condition", "green", "wavelet"), _TABLED),
    **dict.fromkeys(("slowness", "envelopes"), ("depth",)),
    **dict.fromkeys(("spacing", "degrees", "max_events"), METHODS[:-1]),
    "vs": ELASTIC,
    "mode": _REVERSALS,
    "damping": (*_REVERSALS[1:], *_TABLED),
    "min_distance": METHODS[1:-1],
    "duration": (*ELASTIC, *_TABLED, "music"),
    "scattered": (*_TABLED, *_SUBSPACES),
}
_GIVEN_BY = {
    "snapshot": (*ELASTIC, *_TABLED),
    "field": (*_REVERSALS, *_TABLED),
    "signature": (*ELASTIC, *_TABLED, "music"),
    "score": ("stack",),
}


def require_suited(method: str, options: Mapping[str, Any]) -> None:
    def has(name: str) -> bool:
        return options[name] is not None and options[name] is not False

    for name, methods in _TAKEN_BY.items():
        if has(name) and method not in methods:
            raise WavetoolsError(f"{option_name(name)} has no effect with --method {method}; leave it out")
    output, damping, is_scattered = options["output"], options["damping"], options["scattered"]
    for is_wrong, message in (
        (
            method not in _GIVEN_BY.get(output, METHODS) or (is_scattered and output != "focus"),
            f"--method {method} has no {output} here; choose another --output",
        ),
        (
            has("condition")
            and options["condition"] not in (SIGNATURES if method == "signature" else CRITERIA),
            f"that is no condition of {method}; "
            f"choose among {', '.join(SIGNATURES if method == 'signature' else CRITERIA)}",
        ),
        (
            isinstance(damping, str) and (damping, method) != ("auto", "deconvolution"),
            "only deconvolution chooses its damping; give a number",
        ),
        (has("mode") and not has("vs"), "only elastic waves have P and S images; give --vs"),
        (has("wavelet") and not has("green"), "--wavelet is the one in --green; give both"),
        (
            has("green") and any(map(has, ("region", "spacing", "density", "free_surface", "scattered"))),
            "--green brings its own points and physics; leave out --region, --spacing and the like",
        ),
        (
            is_scattered and has("condition"),
            "--scattered has one condition for each method; leave out --condition",
        ),
        (
            not options["refine"] and (method not in (*_REVERSALS, *_TABLED, "music") or is_scattered),
            f"--no-refine has no effect with --method {method}; leave it out",
        ),
        (
            not options["refine"] and (output == "signature" or (options["max_events"] or 1) > 1),
            "a signature, and events after the first, come from the fit; leave out --no-refine",
        ),
    ):
        if is_wrong:
            raise WavetoolsError(message)
