"""The known words of a recording."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from asradapt.audio.segmentation import Span
from asradapt.corpus.alternatives import Part
from asradapt.runtime.timing import Seconds
from asradapt.text.marks import unescaped, without_corpus_marks
from asradapt.text.normalisation import normalise, spoken_by_token
from asradapt.transcript.spacing import joined
from asradapt.transcript.words import Transcript, Word

_IGNORE_MARK = "ignore_time_segment_in_scoring"
# TED-LIUM writes "it 's", where a recogniser says one word.
_BEFORE_LOOSE_ENDING = re.compile(r"(?<=\w) (?='(?:[dmst]|ll|re|ve)(?!\S))", re.IGNORECASE)

ToWords = Callable[[str], list[str]]
"""From a written text to its spoken words, as a `WordReader` does."""


@dataclass(frozen=True)
class Passage:
    """A sentence, cue or line of a reference.

    Attributes:
        words: as they are spoken, normalised.
        word_times: the middle of each word, where the format gives it.
        written: the text as it was typed, without markup, speakers' names and marks for sounds.
        parts: those of an STM line that has alternatives or optional words. `words` and `written`
            then hold the first alternatives.
    """

    words: tuple[str, ...]
    start: Seconds | None = None
    end: Seconds | None = None
    speaker: str | None = None
    word_times: tuple[Seconds, ...] | None = None
    written: str = ""
    parts: tuple[Part, ...] = ()

    @classmethod
    def from_text(cls, text: str, span: Span | None = None) -> "Passage":
        """The passage that a line of a speech corpus stands for."""
        return cls.from_written(written_text(text), span)

    @classmethod
    def from_written(cls, written: str, span: Span | None = None) -> "Passage":
        """The passage of a text that holds nothing but speech."""
        words = tuple(normalise(written))
        if span is None:
            return cls(words, written=written)
        return cls(words, span.start, span.end, span.speaker, written=written)


@dataclass(frozen=True)
class Reference:
    """A recording's passages in order, and the stretches that scoring leaves out.

    Attributes:
        channels: the label and the share of each channel that an STM or a CTM names.
        to_words: what made the words, if `normalise` did not. Scoring reads the recognised words
            with it too, and applies no rule of English.
    """

    passages: tuple[Passage, ...]
    ignored: tuple[Span, ...] = ()
    channels: tuple[tuple[str, "Reference"], ...] = ()
    to_words: ToWords | None = field(default=None, repr=False, compare=False)

    @property
    def words(self) -> list[str]:
        return [word for passage in self.passages for word in passage.words]

    def read_with(self, to_words: ToWords) -> "Reference":
        """The same text with the words of another language than English."""
        passages = []
        for passage in self.passages:
            words = tuple(to_words(passage.written)) if passage.written else passage.words
            times = passage.word_times
            if times is not None and len(times) != len(words):
                times = (
                    tuple(times[at * len(times) // len(words)] for at in range(len(words)))
                    if times
                    else None
                )
            passages.append(replace(passage, words=words, word_times=times))
        channels = tuple((label, share.read_with(to_words)) for label, share in self.channels)
        return Reference(tuple(passages), self.ignored, channels, to_words)

    @classmethod
    def from_timed_text(
        cls,
        lines: Iterable[tuple[Span, str]],
        read: Callable[[str, Span], Passage] = Passage.from_text,
    ) -> "Reference":
        passages, ignored = [], []
        for span, text in sorted(lines, key=lambda line: line[0].start):
            if is_ignored(text):
                ignored.append(span)
            else:
                passages.append(read(text, span))
        return cls(tuple(passages), tuple(ignored))

    @classmethod
    def joined(cls, parts: Sequence["Reference"]) -> "Reference":
        """Passages in order of time or, without times, in the order given."""
        passages = sorted((p for part in parts for p in part.passages), key=lambda p: p.start or 0)
        shares = defaultdict(list)
        for label, share in (channel for part in parts for channel in part.channels):
            shares[label].append(share)
        channels = tuple((label, cls.joined(own)) for label, own in shares.items())
        return cls(tuple(passages), tuple(s for part in parts for s in part.ignored), channels)

    @classmethod
    def from_channels(cls, channels: Mapping[str, "Reference"]) -> "Reference":
        return replace(cls.joined(list(channels.values())), channels=tuple(channels.items()))

    @classmethod
    def from_transcript(
        cls, transcript: Transcript, to_words: ToWords | None = None
    ) -> "Reference":
        return cls(
            tuple(
                timed_passage(Span(part.start, part.end, part.speaker), part.words, to_words)
                for part in transcript.utterances
            )
        )


def timed_passage(span: Span, words: Sequence[Word], to_words: ToWords | None = None) -> Passage:
    """The passage of words that each have their own times."""
    spoken = spoken_parts(words, to_words)
    parts = tuple(part for own in spoken for part in own)
    times = tuple((word.start + word.end) / 2 for word, own in zip(words, spoken) for _ in own)
    typed = [without_corpus_marks(w.text) if w.written is None else w.written for w in words]
    written = joined(" ".join(typed).split())
    return Passage(parts, span.start, span.end, span.speaker, times, written)


def spoken_parts(words: Sequence[Word], to_words: ToWords | None = None) -> list[list[str]]:
    """The normalised words that each of a passage's words stands for."""
    tokens = [without_corpus_marks(word.text) for word in words]
    return list(map(to_words, tokens)) if to_words else spoken_by_token(tokens)


def is_ignored(text: str) -> bool:
    return _IGNORE_MARK in text.lower()


def written_text(text: str) -> str:
    """A line of a speech corpus as it was typed, without marks for noises and the like."""
    return " ".join(_BEFORE_LOOSE_ENDING.sub("", without_corpus_marks(unescaped(text))).split())


def spoken_words(text: str) -> tuple[str, ...]:
    """The normalised words of a line, without marks for noises and the like."""
    return tuple(normalise(written_text(text)))
