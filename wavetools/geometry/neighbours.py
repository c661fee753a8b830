"""Where an image's traces lie beside one another, whether they come as a cube or as a list."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream, block_rows, require_finite
from wavetools.errors import WavetoolsError
from wavetools.geometry.gathers import Keys, gather_keys, groups_by
from wavetools.geometry.spacing import regular_cells

_KEYS = (("iline", "xline"), ("y", "x"), ("cdp",), ("cdpx", "cdpy"))  # that may say where a trace is
_PRESTACK = (*(key for keys in _KEYS for key in keys), "sx", "sy", "sz", "gx", "gy", "gz", "offset")
_OTHER_NAMES = {"inline": "iline", "crossline": "xline", "time": "t", "twt": "t", "depth": "z"}


@dataclass(frozen=True)
class TraceGrid:
    """``table[row, column]`` is a trace's number, or -1 where there is none. A 2D image has one row."""

    table: np.ndarray
    axes: tuple[Axis, Axis]

    @classmethod
    def each(cls, image: Cube | Stream, by: Keys = None) -> list[Self]:
        """One for each value of these headers, or of a cube's axes beyond three."""
        names = [axis.name for axis in image.axes[:-3]] if by is None else gather_keys(image, by, ())
        if len(image.axes) > 2:
            lines = [
                (
                    image.axes[n],
                    np.arange(image.trace_count) // (image.shape[-2] if n == -3 else 1) % image.shape[n],
                )
                for n in (-3, -2)
            ]
            return [cls._of_cube(lines, members) for members in groups_by(image, names)]
        headers = {name: image.header(name) for name in ("iline", "xline", "cdp") if image.has(name)}
        along = image.axes[0] if len(image.axes) == 2 else Axis("trace", [0])
        return [cls._of_list(headers, along, members) for members in groups_by(image, names)]

    @classmethod
    def only(cls, image: Cube | Stream) -> Self:
        if len(layouts := cls.each(image)) > 1 or image.trace_count < 3:
            raise WavetoolsError("that is not one 2D or 3D image; choose one with wt-window")
        return layouts[0]

    @classmethod
    def _of_cube(cls, lines: list[tuple[Axis, np.ndarray]], members: np.ndarray) -> Self:
        (ys, rows), (xs, columns) = (np.unique(cells[members], return_inverse=True) for _, cells in lines)
        table = np.full((len(ys), len(xs)), -1)
        table[rows, columns] = members
        if (table >= 0).sum() < len(members):
            raise WavetoolsError("--by leaves images of more than three axes; name all the others in it")
        y, x = lines[0][0].part(ys), lines[1][0].part(xs)
        return cls(table.T, (x, y)) if len(xs) == 1 else cls(table, (y, x))

    @classmethod
    def _of_list(cls, headers: dict[str, np.ndarray], along: Axis, members: np.ndarray) -> Self:
        """Line numbers make a grid, with its holes. Otherwise neighbours in the file are neighbours."""
        own = {
            name: values[members].astype(float) for name, values in headers.items() if np.ptp(values[members])
        }
        for names in ("iline", "xline"), ("iline",), ("xline",), ("cdp",):
            cells = [regular_cells(own[name]) for name in names if name in own]
            grids = [grid for grid in cells if grid is not None]
            if len(grids) < len(names):
                continue
            shape = [int(index.max()) + 1 for _, index in grids]
            if np.prod(shape, dtype=float) < 5 * len(members):
                table = np.full(shape, -1)
                table[tuple(index for _, index in grids)] = members
                axes = [
                    Axis.regular(name, size, step, own[name].min())
                    for name, size, (step, _) in zip(names, shape, grids, strict=True)
                ]
                if (table >= 0).sum() == len(members):
                    return cls(
                        np.atleast_2d(table), (axes[0] if len(axes) == 2 else Axis("line", [0]), axes[-1])
                    )
        return cls(members[None], (Axis("line", [0]), along.part(members)))

    @property
    def lateral(self) -> list[Axis]:
        """The one or two axes that there are."""
        return list(self.axes[self.axes[0].size == 1 :])

    def volume(self, image: Cube | Stream, copies: int) -> np.ndarray:
        """The samples as ``(rows, columns, samples)``, if so many copies fit. Holes are zero."""
        require_memory(
            4 * copies * self.table.size * image.shape[-1], "this image", "choose a part with wt-window"
        )
        data = require_finite(image).load().data.reshape(image.trace_count, -1)
        if not data.any():
            raise WavetoolsError("the image is all zero; check it")
        is_live = np.append(data.any(axis=1), False)[self.table]
        if not all((own[1:] & own[:-1]).any() for own in (is_live, is_live.T) if len(own) > 1):
            raise WavetoolsError(
                "no two live traces are neighbours, so no slope can be told; "
                "drop the dead ones with wt-window"
            )
        if np.array_equal(self.table.ravel(), np.arange(len(data))):
            return data.reshape(*self.table.shape, -1)
        volume = data[self.table]
        volume[self.table < 0] = 0
        return volume

    def cells(self) -> np.ndarray:
        """Each trace's place in the flat table."""
        return np.argsort(self.table.ravel())[(self.table < 0).sum() :]

    def traces(self, image: Cube | Stream, volume: np.ndarray, attrs: Mapping[str, object]) -> Stream:
        """The inverse of `volume`."""
        cells, flat = self.cells(), volume.reshape(self.table.size, -1)
        blocks: Iterator[np.ndarray] = (flat[cells[rows]] for rows in block_rows(len(cells), flat[0].nbytes))
        return replace(image.stream(), source=blocks, attrs=attrs)

    def locate(
        self, image: Cube | Stream, points: Mapping[str, np.ndarray] | np.ndarray, what: str
    ) -> np.ndarray:
        """Rows of fractional row, column and sample, from columns named as axes or headers, or in the
        axes' order."""
        axes = [*self.lateral, image.axes[-1]]
        names, wanted = [axis.name for axis in axes], f"give {','.join(axis.name for axis in axes)} for each"
        if not isinstance(points, Mapping):
            if np.ndim(points) != 2 or np.shape(points)[1] != len(axes):
                raise WavetoolsError(f"the points of {what} do not have {len(axes)} coordinates; {wanted}")
            points = dict(zip(names, np.transpose(points), strict=True))
        columns = {
            _OTHER_NAMES.get(name, name): np.asarray(values) for name, values in points.items()
        } | dict(points)
        if not set(names) <= set(columns):
            columns |= self._by_headers(image, columns)
        places = []
        for axis in axes:
            if (
                axis.name not in columns
                or not len(values := np.asarray(columns[axis.name]))
                or values.dtype.kind not in "iuf"
            ):
                raise WavetoolsError(f"{what} has no column of numbers named {axis.name}; {wanted}")
            order = np.argsort(axis.values)
            slack = 0.5 * np.ptp(axis.values) / (axis.size - 1)
            if len(
                outside := values[
                    ~((values >= axis.values.min() - slack) & (values <= axis.values.max() + slack))
                ]
            ):
                raise WavetoolsError(
                    f"{what} has a point at {axis.name} = {outside[0]:.10g}, outside the image's "
                    f"{axis.start:.10g} to {axis.end:.10g}; check it, and its units"
                )
            places.append(np.interp(values, axis.values[order], order))
        return np.column_stack([0 * places[0], *places][-3:])

    def _by_headers(self, image: Cube | Stream, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The nearest trace's coordinates on the axes."""
        from scipy.spatial import KDTree

        columns = {f"cdp{name}": columns[name] for name in "xy" if name in columns} | columns
        for keys in (*_KEYS, ("trace",)):
            if all(image.has(key) and key in columns and columns[key].dtype.kind in "iuf" for key in keys):
                tree = KDTree(np.column_stack([image.header(key) for key in keys]))
                distances, nearest = tree.query(np.column_stack([columns[key] for key in keys]))
                if (apart := tree.query(tree.data[nearest], 2)[0][:, 1]).all():
                    if (distances > 2 * apart).any():
                        raise WavetoolsError(
                            f"point {(distances > 2 * apart).argmax() + 1} is far from every trace in "
                            f"{' and '.join(keys)}; check it"
                        )
                    cells = np.unravel_index(self.cells()[nearest], self.table.shape)
                    return {
                        axis.name: axis.values[index] for axis, index in zip(self.axes, cells, strict=True)
                    }
        return {}


def matching_traces(one: Cube | Stream, other: Cube | Stream, names: tuple[str, str]) -> np.ndarray:
    """For each trace of the one, the number of the other's at the same place."""
    remedy = "bring them to one grid with wt-window or wt-resample --like"
    for keys in (_PRESTACK, *_KEYS):
        if not (shared := [key for key in keys if one.has(key) and other.has(key)]):
            continue
        places = np.column_stack([np.r_[one.header(key), other.header(key)].round(2) for key in shared])
        codes = np.unique(places, axis=0, return_inverse=True)[1].ravel()
        mine, theirs = codes[: one.trace_count], codes[one.trace_count :]
        if keys is _PRESTACK:  # a repeated survey's may differ a little, so they decide only where they agree
            if len(np.unique(mine)) == len(mine) and np.array_equal(np.sort(mine), np.sort(theirs)):
                return np.argsort(theirs)[mine]
        elif np.array_equal(mine, theirs):
            if codes.any():
                return np.arange(one.trace_count)
        elif mine.min() < mine.max() and theirs.min() < theirs.max():
            if (is_alone := ~np.r_[np.isin(mine, theirs), np.isin(theirs, mine)]).any():
                first = int(is_alone.argmax())
                place = ", ".join(
                    f"{key} = {value:.10g}" for key, value in zip(shared, places[first], strict=True)
                )
                raise WavetoolsError(
                    f"the lateral grids differ: only {names[first >= len(mine)]} has a trace at {place}; "
                    f"{remedy}"
                )
            if np.array_equal(np.sort(mine), np.sort(theirs)):
                return np.argsort(theirs, kind="stable")[np.argsort(np.argsort(mine, kind="stable"))]
    shapes = [[size for size in own.shape[:-1] if size > 1] or [1] for own in (one, other)]
    if one.trace_count != other.trace_count or (len(shapes[0]) == len(shapes[1]) and shapes[0] != shapes[1]):
        sizes = [" × ".join(map(str, shape)) for shape in shapes]
        raise WavetoolsError(
            f"the lateral grids differ: {names[0]} has {sizes[0]} traces and {names[1]} {sizes[1]}; {remedy}"
        )
    return np.arange(one.trace_count)
