"""What wavetools raises and warns with when its input will not do."""

import errno
import warnings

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


def require_among(name: str, value: str | None, known: tuple[str, ...]) -> None:
    if value is not None and value not in known:
        raise WavetoolsError(f"there is no {name} {value}; choose among {', '.join(known)}")
