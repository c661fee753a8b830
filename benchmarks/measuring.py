"""Run a shell pipeline of the installed programs, and measure it."""

import os
import subprocess
import sys
import sysconfig
import time
from pathlib import Path
from typing import NamedTuple

ENVIRONMENT = {**os.environ, "PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]}
ENVIRONMENT.pop("PYTHONDONTWRITEBYTECODE", None)


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the largest process, which starts from that of this one

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


def measure(command: str, folder: str | Path = ".") -> Cost:
    start = time.perf_counter()
    process = subprocess.Popen(["bash", "-e", "-o", "pipefail", "-c", command], cwd=folder, env=ENVIRONMENT)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if status:
        sys.exit(f"failed: {command}")
    return Cost(
        time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    )


def best(commands: dict[str, str], folder: str | Path, rounds: int) -> dict[str, Cost]:
    """Each command's quickest run. They take turns, so a busy machine slows them alike."""
    runs = [{name: measure(command, folder) for name, command in commands.items()} for _ in range(rounds)]
    return {name: min(run[name] for run in runs) for name in commands}
