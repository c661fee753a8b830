"""The cores and the memory that this process may use, within any container or batch limits."""

import os
import resource
from pathlib import Path

from wavetools.errors import WavetoolsError


def _words(path: str | Path) -> list[str]:
    try:
        return Path(path).read_text().split()
    except OSError:
        return []


def _control_groups() -> list[Path]:
    """This process's control group and those above it: a limit on any of them binds."""
    root = Path("/sys/fs/cgroup")
    group = next((Path(word[4:]) for word in _words("/proc/self/cgroup") if word.startswith("0::/")), Path())
    return [root / folder for folder in (group, *group.parents)]


def core_count() -> int:
    """The default number of threads: the usable cores, or ``OMP_NUM_THREADS`` if that is lower."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    if (asked := os.environ.get("OMP_NUM_THREADS", "")).isdecimal():
        limits.append(int(asked))
    for group in _control_groups():
        quota = _words(group / "cpu.max")
        if len(quota) == 2 and quota[0].isdecimal():
            limits.append(-(-int(quota[0]) // int(quota[1])))
    return max(1, min(limits))


def available_memory() -> int:
    """The bytes of memory that can be taken without swapping or being killed."""
    page = os.sysconf("SC_PAGE_SIZE")
    limits = [page * os.sysconf("SC_PHYS_PAGES")]
    info = _words("/proc/meminfo")
    if "MemAvailable:" in info:
        limits.append(1024 * int(info[info.index("MemAvailable:") + 1]))
    files = [group / "memory.max" for group in _control_groups()]
    for file in [*files, Path("/sys/fs/cgroup/memory/memory.limit_in_bytes")]:
        limits += [int(word) for word in _words(file) if word.isdecimal()]
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        limits.append(address_space - page * int((_words("/proc/self/statm") or ["0"])[0]))
    return max(0, min(limits))


def describe_bytes(count: float) -> str:
    """A size for a message, in powers of 1000: ``1.5 GB``."""
    for unit in ("bytes", "kB", "MB", "GB", "TB", "PB"):
        if count < 999.5 or unit == "PB":
            break
        count /= 1000
    return f"{count:.3g} {unit}"


def require_memory(count: float, what: str, remedy: str) -> None:
    """Refuse work that cannot fit, before the system kills the process for trying."""
    if count > 2**24 and count > (available := available_memory()):
        raise WavetoolsError(
            f"{what} needs {describe_bytes(count)} of memory and {describe_bytes(available)} is available; "
            f"{remedy}"
        )


def allow_open_files(count: int) -> None:
    """Raise the usual limit of 1024 if a folder of shot files needs it."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = 2 * count + 64  # RSF has two files
    if resource.RLIM_INFINITY != soft < needed:
        if resource.RLIM_INFINITY != hard < count + 64:
            raise WavetoolsError(f"the system lets a program open only {hard} files; join them in batches")
        raised = needed if hard == resource.RLIM_INFINITY else min(needed, hard)
        resource.setrlimit(resource.RLIMIT_NOFILE, (raised, hard))
