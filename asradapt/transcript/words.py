"""Recognised or aligned words with their times."""

from dataclasses import dataclass

from asradapt.runtime.timing import Seconds


@dataclass(frozen=True)
class Word:
    """A word, timed from its recording's start. `confidence` is the chance that it is right."""

    text: str
    start: Seconds
    end: Seconds
    confidence: float = 1.0


@dataclass(frozen=True)
class Utterance:
    """The words of one segment."""

    start: Seconds
    end: Seconds
    speaker: str
    words: tuple[Word, ...]

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)


@dataclass(frozen=True)
class Transcript:
    """The utterances of one recording, in order of time."""

    recording: str
    duration: Seconds
    utterances: tuple[Utterance, ...]

    @property
    def words(self) -> list[Word]:
        return [word for utterance in self.utterances for word in utterance.words]

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)
