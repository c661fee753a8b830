"""The options of a figure, and the rules about which go together."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from wavetools.core.checker import Options
from wavetools.core.selection import Choice
from wavetools.errors import WavetoolsError, require_percentile

STYLES = ("image", "wiggle", "graph")
SHARINGS = ("all", "file", "panel")
STILL_FORMATS = ("png", "pdf", "svg")
MOVIE_FORMATS = ("gif", "mp4")


@dataclass(frozen=True)
class PlotOptions:
    """The keywords of `wavetools.plotting.plot`, and whether the panels are to be frames of a movie."""

    style: str | None = None
    select: Mapping[str, Choice] = field(default_factory=dict)
    by: str | None = None
    against: str | None = None
    slices: Mapping[str, float] = field(default_factory=dict)
    clip: float | tuple[float, float] | None = None
    pclip: float | None = None
    share_clip: str | None = None
    cmap: str | None = None
    colorbar: bool | None = None
    title: Sequence[str] = ()
    label: str | None = None
    axis_labels: Mapping[str, str] = field(default_factory=dict)
    size: Sequence[float] = ()
    aspect: float | None = None
    columns: int | None = None
    picks: Mapping[str, np.ndarray] | None = None
    catalog: Mapping[str, np.ndarray] | None = None
    stations: Mapping[str, np.ndarray] | None = None
    movie: bool = False

    @property
    def limits(self) -> tuple[float, float] | None:
        """The values at the two ends of the scale, if they were given."""
        return None if self.clip is None else _clip_limits(self.clip)


def _clip_limits(clip: float | tuple[float, float]) -> tuple[float, float]:
    ends = np.ravel(clip).astype(float).tolist()
    return (-ends[0], ends[0]) if len(ends) == 1 else (ends[0], ends[-1])


def check_plot_options(options: Options) -> None:
    """The rules for the keywords of `wavetools.plotting.plot`."""
    if options["style"] not in (None, "image") and not options.has("velocity"):
        options.refuse("cmap", f"--style {options['style']}")
    if options["clip"] is not None and options["pclip"] is not None:
        raise WavetoolsError("--clip and --pclip both set the clip; give one of them")
    require_percentile(options["pclip"])
    if options["clip"] is not None:
        low, high = _clip_limits(options["clip"])
        if not -math.inf < low < high < math.inf:
            raise WavetoolsError("--clip leaves no range of values; give a positive number, or low:high")
    size = np.ravel(options["size"])
    if len(size) > 2 or not all(3 <= length <= 300 for length in size):
        raise WavetoolsError("--size is not a page size; give WIDTH or WIDTH,HEIGHT, from 3 to 300 cm")
    if options["aspect"] == math.inf:
        raise WavetoolsError("--aspect is infinite; give 1 for true scale, more to stretch depth")
    if options["by"] is not None and options["by"] == options["against"]:
        raise WavetoolsError(f"--by and --against both name {options['by']}; change one of them")
