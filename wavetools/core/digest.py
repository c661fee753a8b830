"""The digest that tells one build of the package from another."""

import functools
import hashlib
from pathlib import Path


@functools.cache
def code_digest() -> str:
    """A SHA-256 hash of the package's Python and compiled code."""
    from wavetools.kernels import _native

    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for file in [*sorted(package.rglob("*.py")), Path(_native.__file__)]:
        digest.update(file.read_bytes())
    return digest.hexdigest()
