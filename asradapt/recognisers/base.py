"""The interface of every recogniser."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor

from asradapt.audio.loading import open_recording
from asradapt.audio.segmentation import Span, cuts_of
from asradapt.audio.source import Source
from asradapt.corpus.passages import spoken_words
from asradapt.formats.profile import Profile
from asradapt.runtime.workers import Workers
from asradapt.transcript.words import Word


@dataclass(frozen=True)
class Speech:
    """A recording and its segments, with what may help to recognise it. It holds no reference.

    Attributes:
        workers, scratch: the run's threads, and a folder that is removed afterwards.
        notes: documents about the talk, whose terms it may use.
        profile: what was learnt earlier about its speaker.
        read: from written text to the words of the recogniser that asks.
    """

    source: Source
    spans: Sequence[Span]
    workers: Workers
    scratch: Path
    notes: tuple[Path, ...] = ()
    profile: Profile | None = None
    read: Callable[[str], Sequence[str]] = spoken_words

    def waveforms(self, sample_rate: int) -> Iterator[Tensor]:
        """The samples (time,) of each of `spans` in turn, from -1 to 1."""
        recording = open_recording(self.source, sample_rate, self.scratch)
        for cut in cuts_of(recording, self.spans):
            yield torch.from_numpy(cut.load_audio())[0]


class Listener:
    """A recogniser's work on one recording. This one keeps to its first `words`."""

    def __init__(self, words: Sequence[Word]) -> None:
        self.words = words

    def learn(self, others: Sequence[Word]) -> None:
        """Adapt on those `words` that another recogniser's agree with, and find `words` again."""


class Recogniser(ABC):
    """Speech to words. Override `recognise`; several threads may call it at once."""

    @abstractmethod
    def recognise(self, speech: Speech) -> Sequence[Word]:
        """The words in order, in their spoken form, and timed from the recording's start."""

    @contextmanager
    def listening(self, speech: Speech) -> Iterator[Listener]:
        """Override it too, to adapt in turn with another recogniser."""
        yield Listener(self.recognise(speech))
