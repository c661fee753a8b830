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
from wavetools.geometry.live import live_traces
from wavetools.geometry.spacing import regular_cells

_KEYS = (("iline", "xline"), ("y", "x"), ("cdp",), ("cdpx", "cdpy"))  # that may say where a trace is
_PRESTACK = (*(key for keys in _KEYS for key in keys), "sx", "sy", "sz", "gx", "gy", "gz", "offset")
_OTHER_NAMES = {"inline": "iline", "crossline": "xline", "time": "t", "twt": "t", "depth": "z"}


@dataclass(frozen=True)
class TraceGrid:
    """The lateral grid of an image's traces.

    ``table[row, column]`` is a trace's number, or -1 where there is none. A 2D image has one row.
    """

    table: np.ndarray
    axes: tuple[Axis, Axis]

    @classmethod
    def each(cls, image: Cube | Stream, by: Keys = None) -> list[Self]:
        """A grid for each value of these headers, or of a cube's axes beyond three."""
        names = [axis.name for axis in image.axes[:-3]] if by is None else gather_keys(image, by, ())
        if len(image.axes) > 2:
            numbers = np.arange(image.trace_count)
            rows = numbers // image.shape[-2] % image.shape[-3]
            columns = numbers % image.shape[-2]
            lines = [(image.axes[-3], rows), (image.axes[-2], columns)]
            return [cls._of_cube(lines, members) for members in groups_by(image, names)]
        headers = {name: image.header(name) for name in ("iline", "xline", "cdp") if image.has(name)}
        along = image.axes[0] if len(image.axes) == 2 else Axis("trace", [0])
        return [cls._of_list(headers, along, members) for members in groups_by(image, names)]

    @classmethod
    def only(cls, image: Cube | Stream) -> Self:
        """The grid of what must be a single 2D or 3D image."""
        grids = cls.each(image)
        if len(grids) > 1 or image.trace_count < 3:
            raise WavetoolsError("that is not one 2D or 3D image; choose one with wt-window")
        return grids[0]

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
        """The grid that the line numbers make, with its holes; or else one row, in the file's order."""
        varying = {
            name: values[members].astype(float) for name, values in headers.items() if np.ptp(values[members])
        }
        single_line = Axis("line", [0])
        for names in ("iline", "xline"), ("iline",), ("xline",), ("cdp",):
            cells = [regular_cells(varying[name]) for name in names if name in varying]
            grids = [grid for grid in cells if grid is not None]
            if len(grids) < len(names):
                continue
            shape = [int(index.max()) + 1 for _, index in grids]
            if np.prod(shape, dtype=float) < 5 * len(members):
                table = np.full(shape, -1)
                table[tuple(index for _, index in grids)] = members
                axes = [
                    Axis.regular(name, size, step, varying[name].min())
                    for name, size, (step, _) in zip(names, shape, grids, strict=True)
                ]
                if (table >= 0).sum() == len(members):
                    row_axis = axes[0] if len(axes) == 2 else single_line
                    return cls(np.atleast_2d(table), (row_axis, axes[-1]))
        return cls(members[None], (single_line, along.part(members)))

    @property
    def lateral(self) -> list[Axis]:
        """The lateral axes: one for a 2D image, and two for a 3D one."""
        return [self.axes[1]] if self.axes[0].size == 1 else list(self.axes)

    def volume(self, image: Cube | Stream, copies: int) -> np.ndarray:
        """The samples as ``(rows, columns, samples)``, if so many copies fit. Holes are zero."""
        require_memory(
            4 * copies * self.table.size * image.shape[-1], "this image", "choose a part with wt-window"
        )
        data = require_finite(image).load().data.reshape(image.trace_count, -1)
        if not data.any():
            raise WavetoolsError("the image is all zero; check it")
        is_live = np.append(live_traces(data), False)[self.table]
        if not all((lines[1:] & lines[:-1]).any() for lines in (is_live, is_live.T) if len(lines) > 1):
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
        """A volume's traces in the image's order, with its headers: the inverse of `volume`."""
        cells, flat = self.cells(), volume.reshape(self.table.size, -1)
        blocks: Iterator[np.ndarray] = (flat[cells[rows]] for rows in block_rows(len(cells), flat[0].nbytes))
        return replace(image.stream(), source=blocks, attrs=attrs)

    def locate(
        self, image: Cube | Stream, points: Mapping[str, np.ndarray] | np.ndarray, what: str
    ) -> np.ndarray:
        """The fractional row, column and sample of each point, as ``(points, 3)``.

        The points are columns named as axes or headers, or an array whose columns are in the axes' order.
        """
        axes = [*self.lateral, image.axes[-1]]
        names = [axis.name for axis in axes]
        remedy = f"give {','.join(names)} for each"
        if not isinstance(points, Mapping):
            if np.ndim(points) != 2 or np.shape(points)[1] != len(axes):
                raise WavetoolsError(f"the points of {what} do not have {len(axes)} coordinates; {remedy}")
            points = dict(zip(names, np.transpose(points), strict=True))
        columns = {_OTHER_NAMES.get(name, name): np.asarray(values) for name, values in points.items()}
        columns |= dict(points)
        if not set(names) <= set(columns):
            columns |= self._by_headers(image, columns)
        indices = []
        for axis in axes:
            values = np.asarray(columns.get(axis.name, ()))
            if not len(values) or values.dtype.kind not in "iuf":
                raise WavetoolsError(f"{what} has no column of numbers named {axis.name}; {remedy}")
            indices.append(_fractional_indices(axis, values, what))
        if len(indices) == 2:  # a 2D image's only row
            indices.insert(0, 0 * indices[0])
        return np.column_stack(indices)

    def _by_headers(self, image: Cube | Stream, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The coordinates, on the grid's axes, of the trace that is nearest to each point by its headers."""
        from scipy.spatial import KDTree

        columns = {f"cdp{name}": columns[name] for name in "xy" if name in columns} | columns
        for keys in (*_KEYS, ("trace",)):
            if not all(
                image.has(key) and key in columns and columns[key].dtype.kind in "iuf" for key in keys
            ):
                continue
            tree = KDTree(np.column_stack([image.header(key) for key in keys]))
            distances, nearest = tree.query(np.column_stack([columns[key] for key in keys]))
            trace_spacing = tree.query(tree.data[nearest], 2)[0][:, 1]
            if not trace_spacing.all():
                continue
            is_far = distances > 2 * trace_spacing
            if is_far.any():
                raise WavetoolsError(
                    f"point {is_far.argmax() + 1} is far from every trace in {' and '.join(keys)}; check it"
                )
            cells = np.unravel_index(self.cells()[nearest], self.table.shape)
            return {axis.name: axis.values[index] for axis, index in zip(self.axes, cells, strict=True)}
        return {}


def _fractional_indices(axis: Axis, values: np.ndarray, what: str) -> np.ndarray:
    """Coordinates as sample numbers. They may lie up to half a sample beyond the axis's ends."""
    margin = 0.5 * np.ptp(axis.values) / (axis.size - 1)
    is_inside = (values >= axis.values.min() - margin) & (values <= axis.values.max() + margin)
    if not is_inside.all():
        raise WavetoolsError(
            f"{what} has a point at {axis.name} = {values[~is_inside][0]:.10g}, outside the image's "
            f"{axis.start:.10g} to {axis.end:.10g}; check it, and its units"
        )
    order = np.argsort(axis.values)
    return np.interp(values, axis.values[order], order)


def matching_traces(one: Cube | Stream, other: Cube | Stream, names: tuple[str, str]) -> np.ndarray:
    """For each trace of the one, the number of the other's at the same place."""
    remedy = "bring them to one grid with wt-window or wt-resample --like"
    for keys in (_PRESTACK, *_KEYS):
        shared = [key for key in keys if one.has(key) and other.has(key)]
        if not shared:
            continue
        places = np.column_stack([np.r_[one.header(key), other.header(key)].round(2) for key in shared])
        codes = np.unique(places, axis=0, return_inverse=True)[1].ravel()
        one_codes, other_codes = codes[: one.trace_count], codes[one.trace_count :]
        if keys is _PRESTACK:  # a repeated survey's may differ a little, so they decide only where they agree
            is_distinct = len(np.unique(one_codes)) == len(one_codes)
            if is_distinct and np.array_equal(np.sort(one_codes), np.sort(other_codes)):
                return np.argsort(other_codes)[one_codes]
        elif np.array_equal(one_codes, other_codes):
            if codes.any():
                return np.arange(one.trace_count)
        elif one_codes.min() < one_codes.max() and other_codes.min() < other_codes.max():
            is_unmatched = ~np.r_[np.isin(one_codes, other_codes), np.isin(other_codes, one_codes)]
            if is_unmatched.any():
                first = int(is_unmatched.argmax())
                name = names[0] if first < one.trace_count else names[1]
                place = ", ".join(
                    f"{key} = {value:.10g}" for key, value in zip(shared, places[first], strict=True)
                )
                raise WavetoolsError(
                    f"the lateral grids differ: only {name} has a trace at {place}; {remedy}"
                )
            if np.array_equal(np.sort(one_codes), np.sort(other_codes)):
                ranks = np.argsort(np.argsort(one_codes, kind="stable"))
                return np.argsort(other_codes, kind="stable")[ranks]
    shapes = [[size for size in image.shape[:-1] if size > 1] or [1] for image in (one, other)]
    if one.trace_count != other.trace_count or (len(shapes[0]) == len(shapes[1]) and shapes[0] != shapes[1]):
        sizes = [" × ".join(map(str, shape)) for shape in shapes]
        raise WavetoolsError(
            f"the lateral grids differ: {names[0]} has {sizes[0]} traces and {names[1]} {sizes[1]}; {remedy}"
        )
    return np.arange(one.trace_count)
