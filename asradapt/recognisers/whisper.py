"""Whisper as a recogniser."""

import math
import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import torch
from torch import Tensor

from asradapt.errors import AsrAdaptError
from asradapt.features.base import FrontEnd
from asradapt.recognisers.base import Listener, Recogniser, Speech
from asradapt.recognisers.packed import pack_spans
from asradapt.runtime.devices import checked_device
from asradapt.runtime.stores import DiskStore
from asradapt.runtime.timing import Seconds
from asradapt.text.normalisation import spoken_by_token
from asradapt.transcript.edit_distance import matched
from asradapt.transcript.words import Word
from asradapt.whisper.decoding import ScoredToken, Text, WhisperDecoder, detect_language
from asradapt.whisper.front_end import WhisperFeatures
from asradapt.whisper.network import WhisperNetwork
from asradapt.whisper.tuning import Example, fit_tuning, tuned
from asradapt.whisper.windows import FRAME_SHIFT, SAMPLE_RATE

AUTO = "auto"

_DEFAULT_MODELS = {"cpu": "openai/whisper-base", "cuda": "openai/whisper-large-v3-turbo"}
_WINDOWS_AT_ONCE = {"cpu": 1, "cuda": 16}
_SPOKEN = re.compile(r"\w(?:\S*[^\s.,;:!?…\"'”’»)\]。、，！？।])?")


class Whisper(Recogniser):
    """Whisper on CTranslate2, hearing windows of up to 30 s that are cut at pauses.

    It downloads and converts the model on first use, so that a mistake shows before any long work.

    Args:
        model: a Hugging Face name, or a folder. By default it is whisper-base on a CPU, and
            whisper-large-v3-turbo on a GPU.
        language: a code such as `de`, or `auto` to detect it for each recording.
    """

    sample_rate = SAMPLE_RATE

    def __init__(
        self,
        model: str | Path | None = None,
        language: str = "en",
        beam_size: int = 5,
        device: str = "cpu",
    ) -> None:
        if type(beam_size) is not int or not 1 <= beam_size <= 50:
            raise AsrAdaptError(f"neural.beam_size={beam_size}: give a whole number from 1 to 50")
        place = checked_device(device)
        # YAML reads Norwegian's code as false.
        self.language = "no" if str(language) == "False" else str(language).lower()
        self.beam_size, self.windows_at_once = beam_size, _WINDOWS_AT_ONCE[place.type]
        self.network = WhisperNetwork.load(model or _DEFAULT_MODELS[place.type], place)
        if self.language != AUTO:
            WhisperDecoder(self.network, self.language)  # refuses a language that it lacks

    @property
    def name(self) -> str:
        return self.network.name

    def use_threads(self, jobs: int) -> None:
        """Let so many calls run at once."""
        WhisperNetwork.load(self.network.name, self.network.device, jobs)

    def batches(self, count: int) -> Iterator[range]:
        """The places of `count` windows, in groups for one call each."""
        for first in range(0, count, self.windows_at_once):
            yield range(first, min(count, first + self.windows_at_once))

    def encode(self, waveforms: Sequence[Tensor]) -> Tensor:
        """The states (windows, frames, width) of windows' `waveforms` (samples,)."""
        return self.network.encode(waveforms)

    def shared_with(self, front_end: FrontEnd) -> Callable[[Tensor, Seconds], Tensor] | None:
        """If `front_end` has our encoder: from a window's states and duration to its features."""
        if type(front_end) is not WhisperFeatures or front_end.revision != self.network.revision:
            return None
        return lambda states, duration: front_end.from_states(
            states[: round(duration / FRAME_SHIFT)]
        )

    def language_of(self, states: Tensor) -> str:
        """`language`, or the one that is detected in some windows' `states`."""
        return detect_language(self.network, states) if self.language == AUTO else self.language

    def transcribe(
        self, states: Tensor, durations: Sequence[Seconds], prompts: Sequence[str], language: str
    ) -> list[list[Text]]:
        """Each window's texts, best first."""
        decoder = WhisperDecoder(self.network, language)
        return decoder.transcribe(states, durations, prompts, self.beam_size)

    def score(
        self, states: Tensor, duration: Seconds, tokens: Sequence[str], language: str
    ) -> list[ScoredToken]:
        """The probability and the times of each of `tokens`, as the text of one window."""
        return WhisperDecoder(self.network, language).score(states, duration, tokens)

    def fit(
        self, examples: Sequence[Example], language: str, start: Tensor | None = None
    ) -> Tensor | None:
        """A tuning to the voice in `examples`, for `asradapt.whisper.tuning.tuned`."""
        return fit_tuning(WhisperDecoder(self.network, language), examples, start)

    def recognise(self, speech: Speech) -> list[Word]:
        """Whisper alone, with its own times, and with its probabilities as confidences."""
        with _WhisperListener.opened(self, speech) as listener:
            return list(listener.words)

    @contextmanager
    def listening(self, speech: Speech) -> Iterator[Listener]:
        is_ours = type(self).recognise is Whisper.recognise
        with _WhisperListener.opened(self, speech) if is_ours else super().listening(speech) as own:
            yield own


class _WhisperListener(Listener):
    """Encodes each window once. Its states then wait on disk, in `folder`."""

    def __init__(self, whisper: Whisper, speech: Speech, folder: Path) -> None:
        self._whisper, self._store = whisper, DiskStore(folder)
        self._windows, self._language = pack_spans(speech.spans), ""
        self._tokens: list[Sequence[str]] = []
        waveforms = _Lazily(speech.waveforms(whisper.sample_rate))
        for places in whisper.batches(len(self._windows)):
            samples = [self._windows[at].samples(waveforms.__getitem__) for at in places]
            states = whisper.encode(samples)
            self._language = self._language or whisper.language_of(states)
            for at, own in zip(places, states, strict=True):
                self._store[at] = {"states": own.half()}
        super().__init__(self._transcribe(None))

    @classmethod
    @contextmanager
    def opened(cls, whisper: Whisper, speech: Speech) -> Iterator[Listener]:
        whisper.use_threads(speech.workers.jobs)
        with tempfile.TemporaryDirectory(dir=speech.scratch) as folder:
            yield cls(whisper, speech, Path(folder))

    def learn(self, others: Sequence[Word]) -> None:
        spoken = [_spoken(tokens, self._language) for tokens in self._tokens]
        words = [word for window in spoken for token in window for word in token]
        is_agreed = iter(matched(words, [word.text for word in others])[0].tolist())
        examples = [
            Example(
                partial(self._states, at),
                self._tokens[at],
                [min([next(is_agreed) for _ in token], default=False) for token in window],
            )
            for at, window in enumerate(spoken)
        ]
        self.words = self._transcribe(self._whisper.fit(examples, self._language))

    def _states(self, place: int) -> Tensor:
        return self._store[place]["states"].float()

    def _transcribe(self, tuning: Tensor | None) -> list[Word]:
        whisper, language, self._tokens = self._whisper, self._language, []
        words: list[Word] = []
        for places in whisper.batches(len(self._windows)):
            batch = [self._windows[at] for at in places]
            states = tuned(torch.stack([self._states(at) for at in places]), tuning)
            durations = [window.duration for window in batch]
            found = whisper.transcribe(states, durations, [""] * len(batch), language)
            for window, own, texts in zip(batch, states, found, strict=True):
                self._tokens.append(tokens := texts[0].tokens)
                scored = whisper.score(own, window.duration, tokens, language)
                words += map(window.in_recording, own_words(tokens, scored, language))
        return words


def _spoken(tokens: Sequence[str], language: str) -> list[list[str]]:
    if language == "en":
        return spoken_by_token(tokens)
    return [_SPOKEN.findall(token.lower()) for token in tokens]


def own_words(tokens: Sequence[str], scored: Sequence[ScoredToken], language: str) -> list[Word]:
    """Words with Whisper's own times in the window. A token's words share its time equally."""
    spoken = _spoken(tokens, language)
    words: list[Word] = []
    for written, parts, (log_prob, start, end) in zip(tokens, spoken, scored, strict=True):
        if not parts and words:  # a dash, say, stays with the token before it
            first = max(at for at, word in enumerate(words) if word.written)
            words[first] = replace(words[first], written=f"{words[first].written} {written}")
        step = (end - start) / max(1, len(parts))
        for at, part in enumerate(parts):
            times = start + at * step, start + (at + 1) * step
            words.append(Word(part, *times, round(math.exp(log_prob), 3), "" if at else written))
    return words


class _Lazily:
    """Segments' waveforms, asked for in rising order. Only the latest is kept."""

    def __init__(self, waveforms: Iterator[Tensor]) -> None:
        self._waveforms, self._place, self._latest = waveforms, -1, torch.zeros(0)

    def __getitem__(self, place: int) -> Tensor:
        while self._place < place:
            self._place, self._latest = self._place + 1, next(self._waveforms)
        return self._latest
