"""What ``--select NAME=VALUES`` means."""

from collections.abc import Sequence

from wavetools.cli.shared import types
from wavetools.core.headers import is_text
from wavetools.core.selection import Choice
from wavetools.cube import Stream
from wavetools.errors import WavetoolsError


def selection(
    pairs: Sequence[tuple[str, str]], streams: Sequence[Stream], option: str = "--select"
) -> dict[str, Choice]:
    """Parse each ``NAME=VALUES`` into the values that it chooses.

    Whether 007 is a name or a number depends on the header, so this needs the streams.
    """
    choices: dict[str, Choice] = {}
    for name, text in pairs:
        if name in choices:
            raise WavetoolsError(f"{option} names {name} twice; join its values with commas")
        is_words = any(name in stream.headers and is_text(stream.header(name)) for stream in streams)
        try:
            if is_words:
                choices[name] = types.listed(str)(text)
            else:
                choices[name] = types.choice(text.replace("\N{MINUS SIGN}", "-"))
        except WavetoolsError:
            raise
        except ValueError as error:
            raise WavetoolsError(f"{option} {name}={text}: {error}") from None
    return choices
