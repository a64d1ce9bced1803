"""Telling a speaker's name before a colon from words that were said, as in "DNA: it stores"."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_LABEL = re.compile(
    r"(?P<name>\[[^\[\]]{1,50}\]|[^\s:][^:]{0,60}?) ?[:\uff1a](?:\s+|$|(?=[^\W\d]{2}))"
)
_TURN_MARK = re.compile(r">>+\s*|[-\u2013\u2014]\s+(?![a-z\d]\b)|-(?=[A-Z][a-z ',])")
_INNER_TURN = re.compile(
    r"\s(?=>>\s[A-Z\[])|(?<=[.?!)\]])(?<![A-Z]\w\.)(?<!Prof\.)(?<!Mrs\.)\s"
    r"(?=(?:[A-Z][\w.]{0,20} ?){1,3}\d{0,2}: )"
)
_ROLE = re.compile(
    r"""(?:(?:unknown|unidentified|male|female|guest|another)\ )?
    (?:speaker|spk|student|lecturer|instructor|teacher|presenter|host|guest|moderator|narrator|ta
      |audience(?:\ member)?|interviewe[re]|participant|man|woman|unknown|professor|prof\.?|q)
    (?:[ _#-]*(?:\d+|[a-z]))?
    | (?:professor|prof|dr|mr|mrs|ms)\.?\ (?-i:[A-Z])\S+(?:\ (?-i:[A-Z])\S+)?""",
    re.IGNORECASE | re.VERBOSE,
)
# What a lecturer says before a colon.
_OPENERS = {
    "again", "also", "and", "answer", "but", "case", "caution", "chapter", "claim", "conclusion",
    "corollary", "definition", "error", "example", "exercise", "fact", "figure", "finally", "first",
    "fourth", "goal", "here", "hint", "homework", "idea", "important", "input", "last", "lecture",
    "lemma", "lesson", "listen", "look", "next", "no", "note", "notice", "now", "number", "okay",
    "one", "option", "output", "part", "problem", "proof", "question", "reason", "recall",
    "remember", "reminder", "result", "rule", "second", "section", "slide", "so", "solution",
    "step", "summary", "the", "then", "theorem", "third", "three", "tip", "today", "two", "warning",
    "well", "why", "yes",
}  # fmt: skip
_PARTICLES = {
    "al", "bin", "da", "de", "del", "der", "di", "du", "el", "la", "le", "van", "von",
}  # fmt: skip
_PRONOUNCEABLE = re.compile(
    r"(?:[^AEIOUY]?|[BCDFGKPT][LR]|[CGKPSTWZ]H[LR]?|S[CKLMNPTVW]R?)[AEIOUY]"
)
_SENTENCE_END = re.compile(r"""(?:^|[.?!\u2026\u3002)\]]|--)["'\u201d\u2019]?$""")
_LABELLED_SHARE = 0.6


class Turn(NamedTuple):
    """What one speaker says within a block. `speaker` is None until someone is named."""

    speaker: str | None
    lines: list[str]


class _Line(NamedTuple):
    block: int
    text: str
    opens_block: bool
    opens_sentence: bool
    is_marked: bool  # by ">>" or a dash
    name: str | None
    rest: str


def split_turns(blocks: Sequence[Sequence[str]]) -> list[list[Turn]]:
    """The turns of each block of lines, such as a cue, without the names of their speakers."""
    lines = list(_lines(blocks))
    names = _speakers(lines)
    turns: list[list[Turn]] = [[] for _ in blocks]
    speaker = None
    for line in lines:
        own, is_named = turns[line.block], line.name in names
        if is_named:
            speaker = str(line.name).strip("[]")
        if is_named or not own:
            own.append(Turn(speaker, []))
        own[-1].lines.append(line.rest if is_named else line.text)
    return turns


def is_name(text: str) -> bool:
    """Whether a speaker may be listed so: "Ann Lee (she/her)", "Lee, Ann", "Speaker 2"."""
    words = re.sub(r"\(.*\)|[\[\],]", " ", text).split()
    return is_role(text) or (
        0 < len(words) <= 4
        and words[0][0].isalpha()
        and words[0].lower() not in _OPENERS
        and all(re.fullmatch(r"[\w.'\u2019-]+", word) for word in words)
        and all(not word[0].islower() or word in _PARTICLES for word in words)
    )


def is_role(text: str) -> bool:
    return _ROLE.fullmatch(text.strip("[]")) is not None


def _lines(blocks: Sequence[Sequence[str]]) -> Iterator[_Line]:
    previous = ""
    for index, block in enumerate(blocks):
        for place, text in enumerate(p.strip() for line in block for p in _INNER_TURN.split(line)):
            mark = _TURN_MARK.match(text)
            text = text[mark.end() :] if mark else text
            label = _LABEL.match(text)
            name, rest = (label["name"], text[label.end() :]) if label else (None, text)
            opens_sentence = bool(mark or _SENTENCE_END.search(previous[-3:]))
            yield _Line(index, text, place == 0, opens_sentence, bool(mark), name, rest)
            previous = text


def _speakers(lines: list[_Line]) -> set[str | None]:
    """Names that are surely labels, and in a text that has such, the ones that look alike."""
    labelled = [
        (line, line.name)
        for line in lines
        if line.name and line.name.split()[0].lower() not in _OPENERS
    ]
    counts = Counter(name for line, name in labelled if line.opens_block or line.opens_sentence)
    openings = sum(line.opens_block for line in lines)
    is_dense = counts.total() > 1 and counts.total() >= _LABELLED_SHARE * openings
    sure: set[str | None] = set()
    likely: set[str | None] = set()
    for line, name in labelled:
        is_capitalised = not line.rest[:1].islower()
        is_acronym = name.isupper() and name.isalpha() and not _PRONOUNCEABLE.match(name)
        if name[0] == "[" or (is_role(name) and (counts[name] or name.isupper())):
            sure.add(name)
        elif not is_name(name):
            # In a meeting, people call themselves anything.
            if is_dense and counts[name] > 1 and len(name.split()) <= 6:
                sure.add(name)
        elif is_acronym:
            if counts[name] > 1 and (is_capitalised or (counts[name] > 2 and is_dense)):
                sure.add(name)
        elif line.opens_block or line.opens_sentence:
            is_first, is_full = line is lines[0], " " in name or name.isupper()
            is_set_off = is_capitalised and line.opens_sentence
            if (
                line.is_marked
                or is_dense
                or (counts[name] > 1 and (is_capitalised or is_full))
                or (is_first and (is_capitalised or is_full))
                or (is_set_off and name.isupper())
            ):
                sure.add(name)
            elif is_capitalised and line.opens_block:
                likely.add(name)
    return sure | likely if sure else set()
