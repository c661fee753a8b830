"""Steered migration: each wedge of virtual sources images only its slice of azimuths (Lu, 2008).

One well cannot tell azimuths apart, and migrates a reflection to a ring. But waves from a wedge of shots go
on past the well in one direction, so their reflections come from there.
"""

from collections.abc import Callable

import numpy as np

from wavetools.axis import Axis
from wavetools.core.headers import listed_headers
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.geometry.gathers import gathers, groups_by


def migrate_by_wedge(records: Cube | Stream, velocity: Cube, migrate: Callable[[Cube, Cube], Cube]) -> Cube:
    """The wedges' images side by side, and their mean where they overlap."""
    if not all(map(records.has, ("wedge", "wedge_width", "wedge_x", "wedge_y"))) or len(velocity.axes) != 3:
        raise WavetoolsError(
            "steering needs a 3D model and gathers in wedges; make them with wt-xcorr --wedges"
        )
    image = np.zeros(velocity.shape, np.float32)
    counts = np.zeros(velocity.shape[:2])
    groups = groups_by(records, ["wedge"])
    headers = {name: recipe() for name, recipe in listed_headers(records).items()}
    for members, block in zip(groups, gathers(records, groups), strict=True):
        wedge = {name: values[members] for name, values in headers.items()}
        north = velocity.axes[0].values[:, None] - wedge["wedge_y"][0]
        east = velocity.axes[1].values - wedge["wedge_x"][0]
        # Each column's azimuth, from the direction opposite the wedge's shots.
        azimuths = (np.degrees(np.arctan2(east, north)) - wedge["wedge"][0]) % 360 - 180
        half_width = wedge["wedge_width"][0] / 2
        inside = (azimuths >= -half_width) & (azimuths < half_width)
        if not inside.any():
            continue
        gather = Cube(block, [Axis.regular("trace", len(block)), records.axes[-1]], wedge)
        image[inside] += migrate(gather, velocity).data[inside]
        counts += inside
    mean = image / np.maximum(counts, 1)[..., None]
    return Cube(mean, velocity.axes, {}, records.history, {"label": "Amplitude"})
