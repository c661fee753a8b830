"""Find programs by the field's words, in British or American spelling."""

import itertools
import re
from collections.abc import Sequence

from wavetools.cli.shared.manuals import summary
from wavetools.cli.shared.program import Program

# Both spellings of a word come to the same letters, which need not be a word.
_SPELLINGS = {
    r"(?<=[a-z]{2}[iy])z(?=[eai])": "s",  # normalize, analyze, regularization
    r"ll(?=(ing|ed|er)s?\b)": "l",  # modelling
    r"(?<=[tb])re(?=s?\b)": "er",  # hypocentre, metre, fibre
    r"(?<=[a-z]{3})our": "or",  # colour, neighbour
    r"(?<=[a-z]{3})ogue": "og",  # catalogue
    r"artefact": "artifact",
    r"\bgrey": "gray",
}
_ENDING = r"(?<=[a-z]{4})(ations?|ates?|ated|ating|ions?|ing|ed|es|e)\b|(?<=[a-z]{2}[a-rt-z])s\b"


def _stems(text: str) -> list[str]:
    """The words, without their spelling and their endings: ``migrat`` for migrate and migration alike."""
    text = text.lower()
    for pattern, common in _SPELLINGS.items():
        text = re.sub(pattern, common, text)
    return re.findall(r"[^\W_]+", re.sub(_ENDING, "", text))


def _holds(text: str, term: str) -> bool:
    """Whether the text has the term's words in a row, whatever stands between them.

    So ``crosscorrelation`` and ``travel time`` are found, but TTI is not found in "fitting".
    """
    wanted, words = "".join(_stems(term)), _stems(text)
    if len(wanted) > 3 and any(word.startswith(wanted) for word in words):
        return True
    return any(wanted in itertools.accumulate(words[first : first + 4]) for first in range(len(words)))


def subject(command: Program) -> str:
    """What a program is for: its name, its summary and its keywords."""
    return f"{command.name} {summary(command)} {command.keywords}"


def whole_help(command: Program) -> str:
    options = [
        f"{' '.join(param.opts)} {' '.join(getattr(param.type, 'choices', ()))} {getattr(param, 'help', '')}"
        for param in command.params
    ]
    return " ".join([subject(command), command.topic, command.help or "", *options])


def search(commands: Sequence[Program], terms: Sequence[str]) -> tuple[list[Program], list[Program]]:
    """The programs that are about all the terms, and the others whose help only mentions them."""

    def holds_all(text: str) -> bool:
        return all(_holds(text, term) for term in terms) or _holds(text, " ".join(terms))

    about = [command for command in commands if holds_all(subject(command))]
    mention = [command for command in commands if command not in about and holds_all(whole_help(command))]
    if not about and not mention and min(map(len, terms)) > 3:  # within a word, unless it is an abbreviation
        mention = [c for c in commands if all(term.lower() in whole_help(c).lower() for term in terms)]
    return (about, mention) if about else (mention, [])
