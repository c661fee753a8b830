"""wt-filter: band-pass, notch, f-k and time-variant filters."""

from typing import Any

from wavetools import formats
from wavetools.cli.shared import types
from wavetools.cli.shared.batch_options import batch_options
from wavetools.cli.shared.options import option, require_company
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    input_argument,
    open_input,
    threads_option,
    with_progress,
    writes_cube,
)
from wavetools.cube import Stream
from wavetools.errors import WavetoolsError
from wavetools.signal.filtering import PHASES, convolve, filter_traces

_VARYING = ("blocky", "form", "domain", "tolerance", "diagonals")
_NEEDS = {
    "order times": "band",
    "notch_width": "notch",
    " ".join(_VARYING): "times",
    "fk_direction by along": "fk_keep fk_reject",
    "correlate": "wavelet",
    "phase": "band notch",
}


def _bands(text: str) -> tuple[tuple[float | None, ...], ...]:
    return types.listed(types.band)(text) if ":" in text else (types.band(text),)


@program("wt-filter", topic="Processing")
@input_argument
@option(
    "--band",
    types.Parsed("LOW:HIGH[,...]", _bands),
    "Pass these frequencies whole, in Hz, fading out by LOW/2 and 1.25 HIGH. Four corners, as in "
    "4:8:40:60, place the fades. 5: is a low cut and :40 a high cut.",
)
@option("--order", types.COUNT, "Use a Butterworth filter of this order, 3 dB down at LOW and HIGH.")
@option("--notch", types.RANGE, "Remove these frequencies, in Hz, as in 50 or 50:250:50.")
@option("--notch-width", types.POSITIVE, "Width of each at half amplitude, in Hz.  [default: 2]")
@option("--phase", PHASES, "minimum is causal, for picking onsets.  [default: zero]")
@option("--times", types.RANGE, "A time in s for each of several bands, which blend between them.")
@option("--blocky", bool, "Each band holds from its time to the next instead.")
@option(
    "--form",
    ("convolution", "combination"),
    "The band follows the input's time, or the output's.  [default: convolution; combination if --blocky]",
)
@option(
    "--domain",
    ("time", "frequency", "mixed"),
    "Where a time-variant filter is applied. It changes the cost, not the result.  [default: time]",
)
@option("--tolerance", types.NON_NEGATIVE, "Its relative error from a cut matrix.  [default: 0.001]")
@option("--diagonals", types.COUNT, "Cut the matrix to this odd number of diagonals instead.")
@option(
    "--fk-keep",
    types.Parsed("SLOW:FAST", types.band),
    "Keep only these apparent velocities, in m/s, with fades out to 0.8 SLOW and 1.25 FAST, or by "
    "four corners.",
)
@option("--fk-reject", types.Parsed("SLOW:FAST", types.band), "Remove them instead: :800 for ground roll.")
@option(
    "--fk-direction",
    ("both", "positive", "negative"),
    "The fan holds only events that arrive later (positive) or earlier at larger positions.  [default: both]",
)
@option("--by", types.WORDS, "The headers that an f-k gather shares.  [default: fldr; sx; cdp; iline]")
@option("--along", "NAME", "The header that is position in it, in m.  [default: offset, gx, gz, ...]")
@option("--wavelet", "FILE", "Convolve with this trace.")
@option("--correlate", bool, "Correlate with it instead, as with a vibrator's sweep.")
@threads_option
@batch_options
@writes_cube
def main(file: str | None, threads: int | None, **options: Any) -> Stream:
    """Filter traces: band-pass, notch, time-variant, f-k (dip, fan), or by convolution with a wavelet.

    Filters are zero-phase unless you say otherwise, do not wrap round, and leave gaps empty. The f-k
    filter takes unevenly spaced and missing traces. Several kinds may be given at once.

    \b
    Examples:
      wt-noise --shape 48,1000 --dt 0.002 --spacing 10 > raw.h5
      wt-filter --band 5:40 --notch 50 < raw.h5 > clean.h5
      wt-filter --band 8:90,5:40 --times 0.5,1.5 < raw.h5 > varying.h5
      wt-filter --fk-reject :800 < raw.h5 > fast.h5

    Time-variant filters are those of Margrave (1998, Geophysics 63), as in Alvarez (2002, SEP-111).
    """
    given = {name: value for name, value in options.items() if value is not None and value is not False}
    require_company(_NEEDS)
    if not given:
        raise WavetoolsError("no filter is given; give --band, --notch, --fk-keep, --fk-reject or --wavelet")
    if len(given.get("band", ())) > 1 and "times" not in given:
        raise WavetoolsError("several bands need a time each; add --times")
    if "times" in given and given.keys() & {"order", "phase"}:
        raise WavetoolsError("a time-variant filter takes no --order or --phase; leave them out")

    def only(*names: str) -> dict[str, Any]:
        return {name.removeprefix("fk_"): given[name] for name in names if name in given} | {
            "threads": threads
        }

    stream, band = open_input(file), given.get("band", [None])
    if "wavelet" in given:
        stream = convolve(stream, formats.read(given["wavelet"]), **only("correlate"))
    if "times" in given:
        from wavetools.signal.time_variant import time_variant_filter

        stream, band = time_variant_filter(stream, band, given["times"], **only(*_VARYING)), [None]
    if band[0] is not None or "notch" in given:
        stream = filter_traces(stream, band[0], **only("notch", "notch_width", "order", "phase"))
    if given.keys() & {"fk_keep", "fk_reject"}:
        from wavetools.signal.fk import fk_filter

        stream = with_progress(
            fk_filter(stream, **only("fk_keep", "fk_reject", "fk_direction", "by", "along"))
        )
    return stream
