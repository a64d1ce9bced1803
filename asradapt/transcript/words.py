"""Recognised or aligned words with their times."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from asradapt.runtime.timing import Seconds
from asradapt.transcript.spacing import joined


@dataclass(frozen=True)
class Word:
    """A spoken word, timed from its recording's start.

    A written token that is spoken as several words, such as "$5.", is several `Word`s. The first
    holds the token with its `alternatives` and `replaces`, and the others have `written == ""`.

    Attributes:
        text: the spoken form, which scoring and adaptation use.
        confidence: the chance that the word is right.
        written: the form that people read, with punctuation, capitals and digits. None is `text`.
        alternatives: written forms that a recogniser heard in the token's place, best first.
            "" means that it heard nothing there.
        replaces: what was written before a term from the notes, topics or profile took its place.
    """

    text: str
    start: Seconds
    end: Seconds
    confidence: float = 1.0
    written: str | None = None
    alternatives: tuple[str, ...] = ()
    replaces: str | None = None

    @property
    def as_written(self) -> str:
        """`written`, or `text` where that is None."""
        return self.text if self.written is None else self.written


@dataclass(frozen=True)
class Utterance:
    """The words of one segment. `text` is their spoken form, and `written` the one to read."""

    start: Seconds
    end: Seconds
    speaker: str
    words: tuple[Word, ...]

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)

    @property
    def written(self) -> str:
        return joined([word.as_written for word in self.words])


@dataclass(frozen=True)
class Transcript:
    """The utterances of one recording, in order of time. `text` and `written` join theirs."""

    recording: str
    duration: Seconds
    utterances: tuple[Utterance, ...]

    @property
    def words(self) -> list[Word]:
        return [word for utterance in self.utterances for word in utterance.words]

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)

    @property
    def written(self) -> str:
        return joined([utterance.written for utterance in self.utterances])

    @property
    def has_written_forms(self) -> bool:
        return any(word.written is not None for word in self.words)


def token_places(words: Sequence[Word]) -> list[range]:
    """For each written token, the indices of the words that it is spoken as."""
    firsts = [place for place, word in enumerate(words) if word.as_written]
    return [range(first, end) for first, end in zip(firsts, [*firsts[1:], len(words)])]


def within(words: Iterable[Word], start: Seconds, end: Seconds) -> list[Word]:
    """Those whose middle lies from `start` up to `end`."""
    return [word for word in words if start <= (word.start + word.end) / 2 < end]
