"""Household sizes as tables label them: "3", "2-3 members", "GE6", "7-or-more person household"."""

import re
from functools import lru_cache
from typing import NamedTuple

_WORDS = "zero one two three four five six seven eight nine ten".split()  # noqa: SIM905
_NUMBER_WORD = re.compile(rf"\b({'|'.join(_WORDS)})\b")
_PEOPLE = (
    r"pers\w*\.?|people|members?|residents?|occupants?|miembros?|pessoas?|osob\w*|componenti?e?"
)
_FILLER = re.compile(rf"\b(?:{_PEOPLE}|households?|hh|size|in|of|with|the|per|usual)(?![a-z])|[()]")
_OR = "or|and|und|oder|ou|et|o|y|e|eller"
_MORE = "more|greater|larger|over|above|up|mehr|plus|más|più|flere|mais|meer"
_OR_MORE = rf"(?:(?:(?:{_OR}) )?(?:{_MORE})|\+|plus)"
_OPEN = re.compile(rf"(?:ge|>=|≥|at least) ?(\d+)|(\d+) ?{_OR_MORE}")
_OVER = re.compile(r"(?:gt|>|over|more than) ?(\d+)")
_RANGE = re.compile(r"(\d+)(?:[.,]0)?(?: ?(?:[-–—]|to|or|and) ?(\d+))?")
_FOOTNOTE = re.compile(r" ?(\[[^]]*]|\([a-z]\))$")
_LONGEST = 200


class Bin(NamedTuple):
    low: int
    high: int | None
    """None if it has no end."""

    def __str__(self) -> str:
        if self.high == self.low:
            return str(self.low)
        return f"{self.low}+" if self.high is None else f"{self.low}-{self.high}"


def read_bin(label: str) -> tuple[Bin, str] | None:
    """The sizes, and what comes before them in a long label, such as a kind of family."""
    return _read_bin(label) if len(label) <= _LONGEST else None


@lru_cache(maxsize=4096)
def _read_bin(label: str) -> tuple[Bin, str] | None:
    if re.search(r"\d:\d\d(:\d\d|$)", label):  # A time of day.
        return None
    parts = re.split(r"!!|[:;]", _FOOTNOTE.sub("", label.casefold()))
    for index, part in reversed(list(enumerate(parts))):
        if found := _sizes(part):
            return found, " ".join(each for each in parts[:index] if not _sizes(each))
    return None


def _sizes(text: str) -> Bin | None:
    text = _NUMBER_WORD.sub(lambda word: str(_WORDS.index(word[0])), text.replace("single", "1"))
    text = re.sub(r"(?<=[a-z])-|-(?=[a-z])|_|\*+$", " ", text)
    text = " ".join(_FILLER.sub(" ", re.sub(r"(?<=\d)(?=[a-z])", " ", text)).split())
    if re.search(r"\d{4}", text):  # A year, or a count.
        return None
    if match := _OPEN.fullmatch(text):
        return Bin(int(match[1] or match[2]), None)
    if match := _OVER.fullmatch(text):
        return Bin(int(match[1]) + 1, None)
    if (match := _RANGE.fullmatch(text)) and int(match[2] or match[1]) >= int(match[1]):
        return Bin(int(match[1]), int(match[2] or match[1]))
    return None
