"""Multicomponent receivers: each one's pressure and particle velocities, matched and rotated to the line."""

from collections.abc import Iterator

import numpy as np

from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.geometry.components import component_axis
from wavetools.geometry.spacing import is_areal, regular_cells
from wavetools.geometry.spreads import (
    Spread,
    describe_point,
    match_places,
    match_sources,
    require_same_receivers,
)


def _require_components(kinds: np.ndarray, is_elastic: bool) -> None:
    if "z" in kinds and set(kinds) & (set("xyr") if is_elastic else {"p"}):
        return
    needs = "vertical and horizontal velocity" if is_elastic else "pressure and vertical velocity"
    other = "leave out --vs for sound" if is_elastic else "give --vz, or --vs for geophones alone"
    raise WavetoolsError(
        f"the split needs {needs}; name them in the header component (p, vx, vy, vz; E, N, Z; R), or {other}"
    )


class Sensors:
    """Each source's pressure and particle velocities, at the receivers that have them all.

    Attributes
    ----------
    channels, positions
        One channel of each receiver, and its x, y and z.
    direction, along
        The unit vector of the line that fits them, and each one's distance along it.
    grid
        The step and each receiver's cell, in y and in x; None unless they fill a regular grid or line.
    """

    def __init__(self, records: Cube | Stream, vz: Cube | Stream | None, is_elastic: bool) -> None:
        self.spread = Spread(records)
        self._vz = None if vz is None else Spread(vz, "the file of vz")
        names, signs = zip(*map(component_axis, self.spread.components), strict=True)
        kinds, positions = np.array(names), self.spread.positions
        if self._vz is not None:  # its channels follow those of the pressure
            match_sources(self.spread, self._vz)
            if set(kinds) != {"p"} or len(set(self._vz.components)) > 1:
                raise WavetoolsError("with --vz, each file has one component; choose them with wt-window")
            self._vz_columns = require_same_receivers(self.spread, self._vz, by_component=False)
            vz_sign = -1 if component_axis(self._vz.components[0]) == ("z", -1) else 1
            signs += (vz_sign,) * len(signs)
            kinds = np.r_[kinds, ["z"] * len(kinds)]
            positions = np.tile(positions, (2, 1))
        _require_components(kinds, is_elastic)
        self.channels = np.flatnonzero(kinds == ("z" if vz is None else "p"))
        self.positions = positions[self.channels]
        self._signs = np.array(signs, np.float32)[:, None]
        self._rows = {
            kind: self._matched(np.flatnonzero(kinds == kind), positions)
            for kind in ("pxyrz" if is_elastic else "pz")
            if kind in kinds
        }
        centred = self.positions[:, :2] - self.positions[:, :2].mean(axis=0)
        self.is_areal = is_areal(self.positions * [1, 1, 0])
        direction = np.linalg.svd(np.vstack([centred, [1e-9, 0]]), full_matrices=False)[2][0]
        self.direction = direction * np.sign(direction[np.abs(direction).argmax()])
        self.along = centred @ self.direction
        is_steep = np.ptp(self.positions[:, 2]) > 0.2 * np.ptp(centred, axis=0).max() > 0
        is_vertical = len(centred) > 1 and not centred.any()
        if is_steep or is_vertical:
            raise WavetoolsError(
                "the receivers are not on one level; in a well, split the waves with wt-filter --fk-direction"
            )
        self.grid = self._regular_grid()

    def _matched(self, channels: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """One component's channels, in the order of the receivers."""
        rows = match_places(self.positions, positions[channels])
        if (rows < 0).any():
            unmatched = self.positions[rows.argmin()]
        elif len(channels) > len(rows):
            unmatched = positions[np.setdiff1d(channels, channels[rows])[0]]
        else:
            return channels[rows]
        raise WavetoolsError(
            f"the receiver at {describe_point(unmatched, 'g')} lacks a component that others have; "
            "give every receiver them all"
        )

    def _regular_grid(self) -> list[tuple[float, np.ndarray]] | None:
        coordinates = self.positions[:, :2].T[::-1] if self.is_areal else (0 * self.along, self.along)
        grid = [cells for cells in map(regular_cells, coordinates) if cells is not None]
        is_full = len(grid) == 2 and np.prod([cells.max() + 1 for _, cells in grid]) == len(self.positions)
        return grid if is_full else None

    def gathers(self) -> Iterator[dict[str, np.ndarray]]:
        """Each source's traces by component. On a line, x is the inline motion and y the crossline."""
        gathers = (gather for _, block in self.spread.blocks() for gather in block)
        if self._vz is not None:
            verticals = (gather[self._vz_columns] for _, block in self._vz.blocks() for gather in block)
            gathers = (np.concatenate(pair) for pair in zip(gathers, verticals, strict=True))
        for gather in gathers:
            fields = {kind: gather[rows] * self._signs[rows] for kind, rows in self._rows.items()}
            if "r" in fields:
                fields["x"] = fields.pop("r")
            elif not self.is_areal and {"x", "y"} <= set(fields):
                east, north = self.direction.astype(np.float32)
                x, y = fields["x"], fields["y"]
                fields["x"], fields["y"] = east * x + north * y, east * y - north * x
            elif "x" not in fields and "y" in fields:
                fields["x"] = fields.pop("y")
            yield fields

    def wave_names(self) -> list[str]:
        """The names of the waves that these components give."""
        if set(self._rows) == {"p", "z"}:
            return ["p"]
        return ["P", "S", "SH"] if {"x", "y"} <= set(self._rows) else ["P", "S"]
