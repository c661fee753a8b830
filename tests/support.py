"""What many tests need: a real shell, and small cubes."""

import io
import os
import subprocess
import sysconfig

import numpy as np

import wavetools
from wavetools import Axis, Cube

ENVIRONMENT = {**os.environ, "PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]}
ENVIRONMENT.pop("WAVETOOLS_DEBUG", None)


class Shell:
    def __init__(self, folder):
        self.folder = folder

    def attempt(self, command, stdin=b""):
        return subprocess.run(
            ["bash", "-o", "pipefail", "-c", command],
            cwd=self.folder, env=ENVIRONMENT, input=stdin, capture_output=True, timeout=600,
        )  # fmt: skip

    def __call__(self, command, stdin=b""):
        """The stdout of a command that must succeed without a word on stderr."""
        result = self.attempt(command, stdin)
        assert (result.returncode, result.stderr.decode()) == (0, "")
        return result.stdout

    def cube(self, command, stdin=b""):
        """The cube that a command writes to stdout."""
        return wavetools.read(io.BytesIO(self(command, stdin)))

    def refuses(self, command, stdin=b""):
        """The one line, `program: cause; remedy`, of a command that must fail."""
        result = self.attempt(command, stdin)
        lines = result.stderr.decode().splitlines()
        assert result.returncode in (1, 2), result.stderr
        assert len(lines) == 1 and lines[0].startswith("wt") and "; " in lines[0], lines
        assert "internal error" not in lines[0]
        return lines[0]

    def warns(self, command, stdin=b""):
        """The stderr of a command that must succeed with a warning."""
        result = self.attempt(command, stdin)
        assert result.returncode == 0 and b"warning: " in result.stderr, result.stderr
        return result.stderr.decode()

    def put(self, name, cube):
        wavetools.write(self.folder / name, cube)

    def get(self, name):
        return wavetools.read(self.folder / name)


def encoded(cube, format=None):
    file = io.BytesIO()
    wavetools.write(file, cube, format)
    return file.getvalue()


def grid(values, spacing=10.0, origin=0.0):
    """A model with axes (x, z) or (y, x, z)."""
    values = np.asarray(values)
    steps, starts = np.broadcast_to(spacing, values.ndim), np.broadcast_to(origin, values.ndim)
    names = "yxz"[-values.ndim :]
    return Cube(values, [Axis.regular(*row) for row in zip(names, values.shape, steps, starts, strict=True)])


def traces(values, dt=0.004, start=0.0, **headers):
    values = np.asarray(values)
    axes = [Axis.regular("trace", len(values)), Axis.regular("t", values.shape[1], dt, start)]
    return Cube(values, axes, headers)


def misfit(result, truth):
    """Relative error in L2."""
    return np.linalg.norm(np.subtract(result, truth, dtype=float)) / np.linalg.norm(np.asarray(truth, float))


def streamed(cube, height=3):
    """The cube as a pipe would give it: once, in small blocks."""
    rows = cube.data.reshape(cube.trace_count, -1)
    blocks = (rows[first : first + height] for first in range(0, len(rows), height))
    return wavetools.Stream(blocks, cube.axes, cube.headers, cube.history, cube.attrs, cube.dtype)


def numbered_cube(shape, names="wyxz", **headers):
    """Every sample is its own number."""
    axes = [Axis.regular(name, size, 10, 100) for name, size in zip(names[-len(shape) :], shape, strict=True)]
    return Cube(np.arange(np.prod(shape)).reshape(shape), axes, headers)
