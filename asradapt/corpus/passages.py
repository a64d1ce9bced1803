"""The known words of a recording."""

import html
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from asradapt.audio.segmentation import Span
from asradapt.runtime.timing import Seconds
from asradapt.text.normalisation import normalise
from asradapt.transcript.words import Transcript, Word

_IGNORE_MARK = "ignore_time_segment_in_scoring"
# <unk>, [laughter], {NOISE}, %hesitation, and the number of a pronunciation as in "the(2)".
_ANNOTATION = re.compile(
    r"<[^\s<>]+>|\[[^\[\]\n]{0,60}\]|\{\w+\}|(?<![^\s(])%[^\W\d]+|(?<=[^\W\d])\(\d\)"
)
# TED-LIUM writes "it 's", where a recogniser says one word.
_BEFORE_LOOSE_ENDING = re.compile(r"(?<=\w) (?='(?:[dmst]|ll|re|ve)(?!\S))", re.IGNORECASE)


@dataclass(frozen=True)
class Passage:
    """A sentence, cue or line of a reference.

    Attributes:
        words: as they are spoken, normalised.
        word_times: the middle of each word, where the format gives it.
        written: the text as it was typed, without markup, speakers' names and marks for sounds.
    """

    words: tuple[str, ...]
    start: Seconds | None = None
    end: Seconds | None = None
    speaker: str | None = None
    word_times: tuple[Seconds, ...] | None = None
    written: str = ""

    @classmethod
    def from_text(cls, text: str, span: Span | None = None) -> "Passage":
        """The passage that a line of a transcript stands for."""
        words, written = spoken_words(text), written_text(text)
        if span is None:
            return cls(words, written=written)
        return cls(words, span.start, span.end, span.speaker, written=written)


@dataclass(frozen=True)
class Reference:
    """A recording's passages in order, and the stretches that scoring leaves out."""

    passages: tuple[Passage, ...]
    ignored: tuple[Span, ...] = ()

    @property
    def words(self) -> list[str]:
        return [word for passage in self.passages for word in passage.words]

    @classmethod
    def from_timed_text(cls, lines: Iterable[tuple[Span, str]]) -> "Reference":
        passages, ignored = [], []
        for span, text in sorted(lines, key=lambda line: line[0].start):
            if is_ignored(text):
                ignored.append(span)
            else:
                passages.append(Passage.from_text(text, span))
        return cls(tuple(passages), tuple(ignored))

    @classmethod
    def joined(cls, parts: Sequence["Reference"]) -> "Reference":
        """Passages in order of time or, without times, in the order given."""
        passages = sorted((p for part in parts for p in part.passages), key=lambda p: p.start or 0)
        return cls(tuple(passages), tuple(span for part in parts for span in part.ignored))

    @classmethod
    def from_transcript(cls, transcript: Transcript) -> "Reference":
        return cls(
            tuple(
                timed_passage(Span(part.start, part.end, part.speaker), part.words)
                for part in transcript.utterances
            )
        )


def timed_passage(span: Span, words: Sequence[Word]) -> Passage:
    timed = [(part, (w.start + w.end) / 2) for w in words for part in spoken_words(w.text)]
    parts, times = tuple(part for part, _ in timed), tuple(time for _, time in timed)
    written = written_text(" ".join(word.text for word in words))
    return Passage(parts, span.start, span.end, span.speaker, times, written)


def is_ignored(text: str) -> bool:
    return _IGNORE_MARK in text.lower()


def without_annotations(text: str) -> str:
    return _ANNOTATION.sub(" ", html.unescape(text))


def written_text(text: str) -> str:
    """A line as it was typed, without marks for noises and the like."""
    return " ".join(_BEFORE_LOOSE_ENDING.sub("", without_annotations(text)).split())


def spoken_words(text: str) -> tuple[str, ...]:
    """The normalised words of a line, without marks for noises and the like."""
    return tuple(normalise(written_text(text)))
