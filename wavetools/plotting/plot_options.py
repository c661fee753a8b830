"""What a figure is asked to be."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from wavetools.core.selection import Choice
from wavetools.errors import WavetoolsError, require_among, require_percentile

STYLES = ("image", "wiggle", "graph")
SHARINGS = ("all", "file", "panel")
STILL_FORMATS = ("png", "pdf", "svg")
MOVIE_FORMATS = ("gif", "mp4")


@dataclass(frozen=True)
class Options:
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

    def __post_init__(self) -> None:
        require_among("style", self.style, STYLES)
        require_among("way to share a clip", self.share_clip, SHARINGS)
        if self.clip is not None and self.pclip is not None:
            raise WavetoolsError("--clip and --pclip both set the clip; give one of them")
        require_percentile(self.pclip)
        if self.limits and not -math.inf < self.limits[0] < self.limits[1] < math.inf:
            raise WavetoolsError("--clip leaves no range of values; give a positive number, or low:high")
        if len(self.size) > 2 or not all(3 <= length <= 300 for length in self.size):
            raise WavetoolsError("--size is not a page size; give WIDTH or WIDTH,HEIGHT, from 3 to 300 cm")
        if self.aspect is not None and not 0 < self.aspect < math.inf:
            raise WavetoolsError("--aspect is not positive; give 1 for true scale, more to stretch depth")
        if self.columns is not None and self.columns < 1:
            raise WavetoolsError("--columns is not positive; give 1 or more")
        if self.by is not None and self.by == self.against:
            raise WavetoolsError(f"--by and --against both name {self.by}; change one of them")

    @property
    def limits(self) -> tuple[float, float] | None:
        """The values at the two ends of the scale, if they were given."""
        if self.clip is None:
            return None
        ends = np.ravel(self.clip).astype(float).tolist()
        return (-ends[0], ends[0]) if len(ends) == 1 else (ends[0], ends[-1])
