"""Read and write NumPy's ``.npy``, which holds samples and nothing else."""

import io
import tokenize
import warnings
from typing import IO

from numpy.lib import format as npy

from wavetools.arranging.transposing import transpose
from wavetools.core.files import write_little_endian
from wavetools.cube import Stream
from wavetools.errors import WavetoolsError
from wavetools.formats.read_options import ReadOptions, plain_axes
from wavetools.formats.samples import Encoding, stored_blocks
from wavetools.formats.source import Source


def read(source: Source, options: ReadOptions) -> Stream:
    head = io.BytesIO(source.fetch(0, 1 << 14))
    try:
        with warnings.catch_warnings(action="ignore"):
            reader = npy.read_array_header_1_0 if npy.read_magic(head)[0] == 1 else npy.read_array_header_2_0
            shape, fortran_order, dtype = reader(head)
    except (ValueError, TypeError, SyntaxError, IndexError, RecursionError, tokenize.TokenError):
        raise WavetoolsError(f"{source.name} has a damaged or truncated .npy header; save it again") from None
    if dtype.kind not in "biufc" or min(shape, default=0) < 1:
        raise WavetoolsError(f"{source.name} holds {dtype.name} of shape {shape}; save an array of numbers")
    encoding = Encoding("uint8" if dtype.kind == "b" else dtype.name, ">" if dtype.str[0] == ">" else "<")
    step = -1 if fortran_order else 1
    blocks = stored_blocks(source, head.tell(), shape[::step], encoding)
    stream = Stream(blocks, plain_axes(shape)[::step], dtype=encoding.dtype)
    return transpose(stream, [axis.name for axis in stream.axes[::step]])


def write(stream: Stream, file: IO[bytes]) -> None:
    description = {"descr": stream.dtype.newbyteorder("<").str, "fortran_order": False, "shape": stream.shape}
    npy.write_array_header_1_0(file, description)
    write_little_endian(file, stream.blocks())
