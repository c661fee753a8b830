"""What wavetools raises and warns with when its input will not do."""

import errno
import warnings
from collections.abc import Iterable

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class WavetoolsError(ValueError):
    """Bad input. The message is one line: ``<cause>; <what to do>``."""


class WavetoolsWarning(UserWarning):
    """The work goes on, but the result may not be what was meant."""


def warn(message: str) -> None:
    """Warn in the form of an error message; a program prints it as one line on stderr."""
    warnings.warn(message, WavetoolsWarning, stacklevel=3)


def reason(error: BaseException) -> str:
    """A system or library error as a clause for our own message."""
    text = getattr(error, "strerror", None) or str(error).strip("'\"") or type(error).__name__
    return text[:1].lower() + text[1:] if text[1:2].islower() else text


def option_name(name: str) -> str:
    """A keyword as the option that it stands for."""
    return f"--{name.replace('_', '-')}"


def list_some(names: Iterable[str], most: int = 5) -> str:
    """A few of them, for a message."""
    listed = list(names)
    return ", ".join(listed[:most]) + (f" and {len(listed) - most} more" if len(listed) > most else "")


def require_percentile(pclip: float | None) -> None:
    if pclip is not None and not 1 < pclip <= 100:
        raise WavetoolsError(f"--pclip {pclip:g} is not a percentile; give one such as 99")


def require_among(name: str, value: str | None, known: tuple[str, ...]) -> None:
    if value is not None and value not in known:
        raise WavetoolsError(f"there is no {name} {value}; choose among {', '.join(known)}")
