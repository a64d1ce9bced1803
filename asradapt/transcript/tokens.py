"""A transcript as people read it: written tokens, with their spacing, width and punctuation."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from itertools import groupby

from rich.cells import cell_len

from asradapt.runtime.timing import Seconds
from asradapt.transcript.spacing import space_between, spaces_before
from asradapt.transcript.words import Transcript, Word, token_places

_CLOSERS = r"[\"'”’»)\]）」』]*"
_SENTENCE_END = re.compile(rf"[.!?…。！？؟।॥։።။។]{_CLOSERS}$")
_CLAUSE_END = re.compile(rf"[,;:—–、，；：،؛]{_CLOSERS}$")
_CLOSING_MARKS = re.compile(r"[.,;:!?…”»)\]。、，！？；：）」』]+")
_LEADS_ON = re.compile(r"(?:Mrs?|Ms|Dr|Prof|St|vs|e\.g|i\.e)\.|[“«(\[¿¡「『（]+")
_LETTERS = re.compile(r"(?:[^\W\d]\.)+")
# Long English sentences often have no comma, and these words show where their phrases are.
_CONJUNCTIONS = {"and", "but", "or", "so", "because", "if", "unless", "when", "where", "which"}
_BOUND_TO_NEXT = _CONJUNCTIONS | {
    *("a", "an", "the", "my", "your", "our", "their", "its", "every"),
    *("of", "to", "for", "from", "with", "into", "at", "by"),
    *("i", "we", "they", "i'm", "i've", "we're", "you're", "they're", "it's"),
}
_LEAST_PUNCTUATED_SHARE = 0.02


class Ending(IntEnum):
    """What the text says about a break after a token. A greater value is a better place."""

    UNKNOWN = 0  # The text has no punctuation, so only pauses can tell.
    FORBIDDEN = 1
    INSIDE_PHRASE = 2
    NOTHING = 3
    PHRASE = 4
    CLAUSE = 5
    SENTENCE = 6


@dataclass(frozen=True)
class Token:
    """What is written as one, and never broken.

    Attributes:
        words: what it is spoken as.
        place: the index of its first word in the transcript.
        space: what stands before it in running text.
        columns: its width on a screen.
    """

    words: tuple[Word, ...]
    place: int
    space: str
    columns: int
    ending: Ending = Ending.UNKNOWN

    @property
    def text(self) -> str:
        return self.words[0].as_written

    @property
    def spoken(self) -> str:
        return " ".join(word.text for word in self.words)

    @cached_property
    def start(self) -> Seconds:
        return self.words[0].start

    @cached_property
    def end(self) -> Seconds:
        return self.words[-1].end


def written_tokens(transcript: Transcript) -> list[Token]:
    words = tuple(transcript.words)
    places = token_places(words)
    texts = [words[own.start].as_written for own in places]
    # Each utterance goes by its own script, as in `Utterance.written`.
    utterance_of = [at for at, part in enumerate(transcript.utterances) for _ in part.words]
    spaces: list[str] = []
    for _, numbers in groupby(range(len(texts)), lambda at: utterance_of[places[at].start]):
        part, before = [texts[at] for at in numbers], texts[len(spaces) - 1]
        spaces += [space_between(before, part[0]), *spaces_before(part)[1:]]
    endings = list(map(_ending, texts, [*texts[1:], ""]))
    if sum(ending >= Ending.CLAUSE for ending in endings) < _LEAST_PUNCTUATED_SHARE * len(texts):
        endings = [Ending.UNKNOWN] * len(texts)
    return [
        Token(words[own.start : own.stop], own.start, space, cell_len(text), ending)
        for own, text, space, ending in zip(places, texts, spaces, endings)
    ]


def running_text(tokens: Sequence[Token]) -> str:
    return "".join(token.space + token.text for token in tokens).lstrip(" ")


def _ending(text: str, following: str) -> Ending:
    if _CLOSING_MARKS.fullmatch(following) or _LEADS_ON.fullmatch(text):
        return Ending.FORBIDDEN
    if _CLAUSE_END.search(text):
        return Ending.CLAUSE
    if _LETTERS.fullmatch(text) and following[:1].islower():
        return Ending.NOTHING
    if _SENTENCE_END.search(text):
        return Ending.SENTENCE
    if text.lower() in _BOUND_TO_NEXT:
        return Ending.INSIDE_PHRASE
    return Ending.PHRASE if following in _CONJUNCTIONS else Ending.NOTHING
