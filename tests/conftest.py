import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from support import Shell

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.register_profile("brief", settings.get_profile("seeded"), max_examples=12)  # for the sanitizers
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("long_after_first") and any(item.callspec.indices.values()):
            item.add_marker(pytest.mark.long)


@pytest.fixture
def sh(tmp_path):
    """Runs pipelines of the installed programs in an empty folder."""
    return Shell(tmp_path)


@pytest.fixture
def record_property(record_property):
    """As plain numbers, which can pass between the processes of a parallel run."""
    return lambda name, value: record_property(name, np.asarray(value, float).tolist())


@pytest.fixture(scope="session")
def data():
    """The folder of public data; tests that need it are skipped without it."""
    folder = os.environ.get("WAVETOOLS_DATA")
    if not folder:
        pytest.skip("WAVETOOLS_DATA is not set")
    assert Path(folder).is_dir(), f"WAVETOOLS_DATA={folder} is not a folder"
    return Path(folder).resolve()
