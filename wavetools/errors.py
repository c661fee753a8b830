"""What wavetools raises and warns with when its input will not do.

A message is written once, with the programs' spelling: ``--keep-sum is for --method svd``. A Python caller
reads it with keywords: ``keep_sum is for method="svd"``.
"""

import errno
import re
import sys
import warnings
from collections.abc import Iterable, Mapping

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

# Another program's command line is advice to type it, and stays as it is.
_COMMAND = r"\bwt(?:-[a-z-]+)?(?:'s)?(?: --[a-z-]+(?: (?!--)[^\s;,]+)?)+"
_OPTION = r"(?<![^\s(])(?P<option>--[a-z][a-z-]*)(?![\w./=])(?: (?P<value>-?[\w.+-]*\w)(?![\w:]|,\d))?"
_PREPOSITIONS = {"after", "against", "at", "by", "like", "to"}  # unmarked, these keywords would read as prose

_keywords: dict[str, str] = {}  # of the public functions that are loaded, by the option that each stands for
_choices: dict[str, set[str]] = {}
_is_program = False


def use_option_spelling() -> None:
    """From now on messages name options, because this process is a program."""
    global _is_program
    _is_program = True


def register_keyword(option: str, keyword: str, choices: Iterable[str] = ()) -> None:
    """Let messages that name this option, or one of its choices, be spelled for Python."""
    if option == option_name(keyword) or option not in _keywords:
        _keywords[option] = keyword
    _choices.setdefault(option, set()).update(choices)


def keyword_spelling(message: str, aliases: Mapping[str, str] | None = None) -> str:
    """The message with keywords in place of options. ``aliases`` are those of the function that failed."""
    keywords = {**_keywords, **(aliases or {})}

    def respell(match: re.Match[str]) -> str:
        option, value = match["option"], match["value"]
        if option is None:
            return match[0]
        rest = f" {value}" if value else ""
        if option not in keywords:
            switch = keywords.get(option.replace("--no-", "--", 1))
            return f"{switch}=False{rest}" if switch else match[0]
        keyword = keywords[option]
        if value in _choices.get(option, ()):
            return f'{keyword}="{value}"'
        if value and re.fullmatch(r"-?\d[\d.]*(e[-+]?\d+)?|nan", value):
            return f"{keyword}={value}"
        return (f"`{keyword}`" if keyword in _PREPOSITIONS else keyword) + rest

    return re.sub(f"{_COMMAND}|{_OPTION}", respell, message)


class WavetoolsError(ValueError):
    """Bad input. The message is one line: ``<cause>; <what to do>``.

    Examples
    --------
    >>> import wavetools as wt
    >>> try:
    ...     wt.read("missing.sgy")
    ... except wt.WavetoolsError as error:
    ...     print(error)
    cannot read missing.sgy: no such file or directory; check the path
    """

    aliases: Mapping[str, str] | None = None

    def __str__(self) -> str:
        return super().__str__() if _is_program else keyword_spelling(super().__str__(), self.aliases)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self)!r})"


class VerbatimError(WavetoolsError):
    """One that quotes a user's command or its output, whose options must stay options."""

    def __str__(self) -> str:
        return ValueError.__str__(self)


class UnknownKeywordError(WavetoolsError, TypeError):
    """A keyword that a public function does not take."""


class WavetoolsWarning(UserWarning):
    """The work goes on, but the result may not be what was meant.

    Examples
    --------
    To stop at any of them:

    >>> import warnings
    >>> import wavetools as wt
    >>> warnings.simplefilter("error", wt.WavetoolsWarning)
    """


def warn(message: str, verbatim: bool = False) -> None:
    """Warn in the form of an error message; a program prints it as one line on stderr.

    In Python the warning points to the caller's own line, and names keywords unless it is ``verbatim``.
    """
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("wavetools."):
        frame, level = frame.f_back, level + 1
    text = message if _is_program or verbatim else keyword_spelling(message)
    warnings.warn(text, WavetoolsWarning, stacklevel=level)


def reason(error: BaseException) -> str:
    """A system or library error as a clause for our own message."""
    text = getattr(error, "strerror", None) or str(error).strip("'\"") or type(error).__name__
    return text[:1].lower() + text[1:] if text[1:2].islower() else text


def option_name(keyword: str) -> str:
    """The option that a keyword stands for."""
    return f"--{keyword.replace('_', '-')}"


def suggestion(word: str, known: Iterable[str], otherwise: str) -> str:
    """What to do about a mistyped word."""
    import difflib

    names = list(known)
    close = difflib.get_close_matches(word.lower(), names, 1, 0.65) or [n for n in names if word in n][:1]
    return f"did you mean {close[0]}?" if close else otherwise


def list_some(names: Iterable[str], most: int = 5) -> str:
    """The first few names and the number of the rest, for a message."""
    listed = list(names)
    return ", ".join(listed[:most]) + (f" and {len(listed) - most} more" if len(listed) > most else "")


def require_percentile(pclip: float | None) -> None:
    if pclip is not None and not 1 < pclip <= 100:
        raise WavetoolsError(f"--pclip {pclip:g} is not a percentile; give one such as 99")


def require_among(name: str, value: str | None, known: tuple[str, ...]) -> None:
    if value is not None and value not in known:
        raise WavetoolsError(f"there is no {name} {value}; choose among {', '.join(known)}")
