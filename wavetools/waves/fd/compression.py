"""Lossy compression of a source wavefield's frames, in the block floating point of archive.h."""

from typing import Any, NamedTuple

import numpy as np

from wavetools.waves.fd.mesh import Mesh
from wavetools.waves.fd.reach import BRICK, whole

PACKET = np.dtype([("cells", np.int16, BRICK), ("scale", np.uint16)])
# ``wt_shelf``: the index of the packets that one frame keeps of one column of bricks.
_SHELF = np.dtype([("start", np.int64), ("lo", np.int32), ("hi", np.int32)])


class CompressedWavefield(NamedTuple):
    """A block of compressed frames: ``wt_archive`` in archive.h.

    Frame s of ``size`` belongs to step ``first + s every``. ``image`` and ``energy`` lie on the mesh.
    With an image, the frames times the field are added to it; without, they are filled from the field.
    """

    first: int
    every: int
    size: int
    shelves: np.ndarray | None = None
    packets: np.ndarray | None = None
    image: np.ndarray | None = None
    energy: np.ndarray | None = None

    def flattened(self) -> tuple[Any, ...]:
        """The tuple that the kernel's binding takes."""
        count = 0 if self.packets is None else len(self.packets)
        return self.shelves, self.packets, count, self.image, self.energy, self[:3]


class CompressedAllocator:
    """The storage for the live bricks of the model, in ``count`` frames ``stride`` steps apart."""

    def __init__(self, mesh: Mesh, region: np.ndarray, count: int, stride: int) -> None:
        self._stride = stride
        self._shelves = np.zeros((count, *region.shape[:-1]), _SHELF)
        last = np.where(_in_model(mesh), region["last"], 0)
        for number, shelves in enumerate(self._shelves):
            is_live = (region["first"] <= number * stride) & (number * stride < last)
            shelves["lo"] = is_live.argmax(axis=-1)
            past_deepest = region.shape[-1] - is_live[..., ::-1].argmax(axis=-1)
            shelves["hi"] = np.where(is_live.any(axis=-1), past_deepest, 0)
        sizes = (self._shelves["hi"] - self._shelves["lo"]).astype(np.int64) * BRICK ** (mesh.ndim - 1)
        self._shelves["start"] = np.cumsum(sizes).reshape(sizes.shape) - sizes
        self._ends = np.cumsum([0, *sizes.reshape(count, -1).sum(axis=1)])
        self._packets = np.empty(0, PACKET)

    def bytes_for(self, frames: int) -> int:
        """The most bytes that so many frames in a row take."""
        return PACKET.itemsize * int((self._ends[frames:] - self._ends[:-frames]).max())

    def reserve(self, frames: int) -> None:
        self._packets = np.empty(self.bytes_for(frames) // PACKET.itemsize, PACKET)

    def blank(self, first: int, count: int) -> CompressedWavefield:
        """Room for ``count`` frames from number ``first``, in the memory of the block before."""
        shelves = self._shelves[first : first + count].copy()
        shelves["start"] -= self._ends[first]
        return CompressedWavefield(first * self._stride, self._stride, count, shelves, self._packets)


def largest_frame(mesh: Mesh) -> int:
    """The bytes of a compressed frame in which the whole model is live."""
    return PACKET.itemsize * BRICK ** (mesh.ndim - 1) * int(_in_model(mesh).sum())


def _in_model(mesh: Mesh) -> np.ndarray:
    """A mask of the bricks that hold cells of the model."""
    bricks = whole(mesh).astype(bool)
    bricks[tuple(slice(part.start // BRICK, -(-part.stop // BRICK)) for part in mesh.window)] = True
    return bricks
