"""wt-filter: band-pass, notch, f-k and time-variant filters."""

from typing import Any

from wavetools import formats
from wavetools.cli.shared import types
from wavetools.cli.shared.batch_options import batch_options
from wavetools.cli.shared.options import check_options, option, option_from, options_from, typed_options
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
from wavetools.signal.filtering import convolve, filter_traces

_TIME_VARIANT = "blocky form domain tolerance diagonals"


def _bands(text: str) -> tuple[tuple[float | None, ...], ...]:
    return types.listed(types.band)(text) if ":" in text else (types.band(text),)


def _check_filters() -> None:
    """Refuse what does not suit the kinds of filter that were chosen, each of which is a function."""
    typed = typed_options()
    typed.needs("times", "band")
    typed.needs(_TIME_VARIANT, "times")
    typed.needs("fk_direction by along", "fk_keep fk_reject")
    typed.needs("correlate", "wavelet")
    if typed.has("times"):
        if typed.has("order phase"):
            raise WavetoolsError("a time-variant filter takes no --order or --phase; leave them out")
    elif typed.has("band") and len(typed["band"]) > 1:
        raise WavetoolsError("several bands need a time each; add --times")
    check_options(filter_traces, band=typed["band"][0] if typed.has("band") else None)
    if not typed.has("band notch fk_keep fk_reject wavelet"):
        raise WavetoolsError("no filter is given; give --band, --notch, --fk-keep, --fk-reject or --wavelet")


@program(
    "wt-filter",
    topic="Processing",
    keywords="bandpass, low-pass, high-pass, low cut, high cut, Butterworth, minimum phase, notch, "
    "mains hum, TVF, non-stationary, FK, dip filter, fan filter, velocity filter, ground roll, convolve, "
    "denoise, Vibroseis sweep correlation, sufilter, sutvband, sudipfilt, suconv, sfbandpass, sfdipfilter",
)
@input_argument
@option(
    "--band",
    types.Parsed("LOW:HIGH[,...]", _bands),
    "Pass these frequencies whole, in Hz, with cosine tapers to LOW/2 and 1.25 HIGH. Four corners, as in "
    "4:8:40:60, place the tapers. 5: is a low cut and :40 a high cut.",
)
@option_from(filter_traces, "order", types.COUNT)
@option_from(filter_traces, "notch", default=None)
@options_from(filter_traces, "notch_width phase")
@option(
    "--times",
    types.RANGE,
    "A time-variant filter: a time in s for each of several bands, which blend between them.",
)
@option("--blocky", bool, "With --times: each band holds from its time to the next, and does not blend.")
@option(
    "--form",
    ("convolution", "combination"),
    "With --times: the band follows the input's time, or the output's.  "
    "[default: convolution; combination if --blocky]",
)
@option(
    "--domain",
    ("time", "frequency", "mixed"),
    "With --times: where the filter is applied. It changes the cost, not the result.  [default: time]",
)
@option(
    "--tolerance",
    types.NON_NEGATIVE,
    "With --times: the relative error allowed in cutting the filter's matrix.  [default: 0.001]",
)
@option("--diagonals", types.COUNT, "With --times: cut the matrix to this odd number of diagonals instead.")
@option(
    "--fk-keep",
    types.Parsed("SLOW:FAST", types.band),
    "An f-k filter: keep only these apparent velocities, in m/s, with tapers to 0.8 SLOW and 1.25 FAST, "
    "or by four corners.",
)
@option(
    "--fk-reject",
    types.Parsed("SLOW:FAST", types.band),
    "An f-k filter that removes these apparent velocities, as in :800 for ground roll.",
)
@option(
    "--fk-direction",
    ("both", "positive", "negative"),
    "The fan holds only events that arrive later (positive) or earlier at larger positions.  [default: both]",
)
@option("--by", types.WORDS, "The headers that an f-k gather shares.  [default: fldr; sx; cdp; iline]")
@option(
    "--along", "NAME", "The header that is position in an f-k gather, in m.  [default: offset, gx, gz, ...]"
)
@option("--wavelet", "FILE", "Convolve with this trace.")
@option_from(convolve, "correlate")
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
    _check_filters()
    typed = typed_options()
    if typed.has("times"):
        from wavetools.signal.time_variant import time_variant_filter

        check_options(time_variant_filter)

    def keywords(names: str) -> dict[str, Any]:
        given = {name.removeprefix("fk_"): options[name] for name in names.split() if typed.has(name)}
        return given | {"threads": threads}

    stream = open_input(file)
    if typed.has("wavelet"):
        stream = convolve(stream, formats.read(options["wavelet"]), **keywords("correlate"))
    band = None
    if typed.has("times"):
        stream = time_variant_filter(stream, options["band"], options["times"], **keywords(_TIME_VARIANT))
    elif typed.has("band"):
        band = options["band"][0]
    if band is not None or typed.has("notch"):
        stream = filter_traces(stream, band, **keywords("notch notch_width order phase"))
    if typed.has("fk_keep fk_reject"):
        from wavetools.signal.fk import fk_filter

        stream = with_progress(fk_filter(stream, **keywords("fk_keep fk_reject fk_direction by along")))
    return stream
