"""Cut lines of text into cells and read their numbers, whatever the separator and the decimal mark."""

import csv
import re
from collections.abc import Iterable, Sequence

from wavetools.errors import WavetoolsError

_HASH = r"#(?![A-Z][A-Z/0]+[!?]|N/A)"  # not a spreadsheet's #DIV/0!, which stands for a value
_COMMENT = re.compile(rf'\s*"?(?:{_HASH}#*|[%!]+|//)')
_END_COMMENT = re.compile(rf'("[^"]*")|(?<=[\s,;])(?:[%!]\s|{_HASH}(?!\d)|//).*')
_NUMBER = re.compile(
    r"[+-]?(?:(?:\d{1,3}(?:[.,' ’\xa0\u202f]\d{3})+|\d+)(?:[.,]\d*)?|[.,]\d+)(?:[ed][+-]?\d+)?"
    r"|[+-]?(?:nan|inf)",
    re.IGNORECASE | re.ASCII,
)
_THOUSANDS = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_INVISIBLE = {0x2212: "-", 0x2013: "-", 0xFEFF: None, 0x200B: None, 0x200E: None, 0x200F: None}
_SPACE = " "


def text_lines(text: str) -> list[str]:
    """The lines, without the characters that word processors slip into numbers."""
    return (text if text.isascii() else text.translate(_INVISIBLE)).split("\n")


def commented(line: str) -> str | None:
    """The text of a comment line after its mark, or None if the line is no comment."""
    mark = _COMMENT.match(line)
    return line[mark.end() :] if mark else None


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, trimmed and unquoted, less any comment at its end."""
    if "#" in line or "%" in line or "!" in line or "//" in line:
        line = _END_COMMENT.sub(lambda match: match[1] or "", line)
    if separator == _SPACE and '"' not in line and line.isascii():
        return line.split()
    if separator == _SPACE:
        words = re.findall(r'"[^"]*"|(?:(?<=\d)[\xa0\u202f](?=\d{3}\b)|\S)+', line)
        return [word.strip('"').strip() for word in words]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        cells = None
    return [cell.strip() for cell in cells or line.split(separator)]


def find_separator(lines: Sequence[str]) -> str:
    """The separator that leaves the largest share of numbers in the last lines."""
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip("\n ")):
        return declared[1]
    sample = [line for line in lines[-200:] if re.search(r"\d", line) and commented(line) is None][-30:]

    def numeric_fraction(separator: str) -> float:
        if separator != _SPACE and 2 * sum(separator in line for line in sample) <= len(sample):
            return -1
        rows = [[cell for cell in split(line, separator)[:50] if cell] for line in sample]
        return sum(sum(map(is_number, row)) / len(row) for row in rows if row)

    return max(("\t", ";", "|", ",", _SPACE), key=numeric_fraction)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that some number shows to be the decimal one; ``1,500`` and ``1.500`` show nothing."""
    for cell in cells:
        marks = [mark for mark in ".," if mark in cell]
        if not marks or not is_number(cell):
            continue
        if len(marks) == 2:
            return max(marks, key=cell.rfind)
        if not _THOUSANDS[marks[0]].fullmatch(cell):
            return marks[0]
        if cell.count(marks[0]) > 1:
            return ".,".replace(marks[0], "")
    return None


def assumed_mark(cells: Sequence[str], separator: str, name: str) -> str:
    """The decimal mark of cells that do not show theirs: a point, unless that would be a guess."""
    numbers = [cell for cell in cells if is_number(cell)]
    ambiguous = [cell for cell in numbers if "," in cell]
    if separator == ";" and not any(re.search(r"\d{4}", cell) for cell in numbers):
        ambiguous += [cell for cell in numbers if "." in cell]
    if ambiguous:
        raise WavetoolsError(
            f"{name} has numbers such as {ambiguous[0]}, whose mark may be for decimals or for thousands; "
            "save it without thousands separators, and with other than three decimals"
        )
    return "."


def to_number(cell: str, mark: str, where: str) -> float:
    """The value of a cell whose decimal mark is ``mark``."""
    other = ".,".replace(mark, "")
    whole, _, fraction = cell.partition(mark)
    if is_number(cell) and other not in fraction and mark not in fraction:
        if other not in whole or _THOUSANDS[other].fullmatch(whole):
            return float(re.sub(rf"[{other}'’\s]", "", cell).replace(",", ".").lower().replace("d", "e"))
        raise WavetoolsError(f"{where} has {cell}, but other numbers have the decimal mark '{mark}'; use one")
    found = f"'{cell[:40]}'" if cell else "an empty cell"
    raise WavetoolsError(f"{where} has {found} where a number belongs; correct it, or start the line with #")
