"""wt-mute: top and bottom mutes."""

from collections.abc import Sequence
from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import check_options, option, option_from, options_from
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import input_argument, open_input, writes_cube
from wavetools.cube import Stream
from wavetools.signal.muting import mute


def _mute_line(text: str) -> Sequence[tuple[float, float]]:
    if types.is_numeric(text):
        return types.Parsed("X:T,X:T,...", types.listed(types.pair)).parse("--picks", text)

    from wavetools.formats.pick_tables import read_mute_line

    return read_mute_line(text)


@program(
    "wt-mute",
    topic="Processing",
    keywords="top mute, bottom mute, front mute, first breaks, direct arrival, sumute, sfmutter",
)
@input_argument
@option_from(mute, "velocity")
@option(
    "--picks",
    "X:T,X:T,...|FILE",
    "The line joins these offsets (m) and times (s) instead, and is level beyond them. They stand "
    "for both sides of the source unless one is negative. A FILE is a table of offset and time, as from "
    "wt-pick.",
)
@options_from(mute, "delay taper below")
@writes_cube
def main(file: str | None, picks: str | None, **options: Any) -> Stream:
    """Mute the direct wave and first arrivals, or all that lies below a line.

    The distance of a trace is its header offset, or else comes from sx sy gx gy. With --velocity,
    a difference in depth between source and receiver counts too.

    \b
    Examples:
      wt-velocity --shape 301,151 --spacing 10 --layer 800:2500 | wt-model --freq 12 > shot.h5
      wt-mute --velocity 1500 < shot.h5 > muted.h5
      wt-mute --picks 0:0.2,1500:1.2 --taper 0.05 < shot.h5 > muted.h5
    """
    check_options(mute)
    return mute(open_input(file), picks=None if picks is None else _mute_line(picks), **options)
