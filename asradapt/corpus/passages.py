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
    """Normalised words. `word_times` has the middle of each word, where the format gives it."""

    words: tuple[str, ...]
    start: Seconds | None = None
    end: Seconds | None = None
    speaker: str | None = None
    word_times: tuple[Seconds, ...] | None = None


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
                passages.append(Passage(spoken_words(text), span.start, span.end, span.speaker))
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
    return Passage(parts, span.start, span.end, span.speaker, times)


def is_ignored(text: str) -> bool:
    return _IGNORE_MARK in text.lower()


def without_annotations(text: str) -> str:
    return _ANNOTATION.sub(" ", html.unescape(text))


def spoken_words(text: str) -> tuple[str, ...]:
    """The normalised words of a line, without marks for noises and the like."""
    return tuple(normalise(_BEFORE_LOOSE_ENDING.sub("", without_annotations(text))))
