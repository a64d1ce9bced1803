"""The network's work on one talk's windows."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from asradapt.lecture.talk import Lecture, LectureWindow
from asradapt.lecture.tokens import Token, spoken_words, tokens_of
from asradapt.lexicon.pronunciation import Pronouncer
from asradapt.recognisers.whisper import Whisper, own_words
from asradapt.runtime.halving import halving
from asradapt.runtime.timing import Seconds
from asradapt.runtime.workers import Workers
from asradapt.transcript.edit_distance import matched
from asradapt.transcript.words import Transcript
from asradapt.whisper.decoding import Text

_LEAST_AGREEMENT = 0.4
"""A prompted text that has less than this share of our own words may have been derailed."""


class NetworkPass:
    """Transcribes all windows, and later scores texts and listens again for the combination."""

    def __init__(self, talk: Lecture, neural: Whisper, pronouncer: Pronouncer) -> None:
        self.talk, self.neural, self._reader = talk, neural, pronouncer.reader

    def run(
        self, prompts: Sequence[str], workers: Workers, advance: Callable[[float], None]
    ) -> Transcript:
        """Fill in each window's texts and tokens, and return the best texts."""
        talk = self.talk

        def heard(places: Sequence[int]) -> list[tuple[list[Text], Tensor]]:
            windows = [talk.windows[at] for at in places]
            states = torch.stack([window.load_states() for window in windows])
            durations, own = [window.end for window in windows], [prompts[at] for at in places]
            found = self.neural.transcribe(states, durations, own, talk.language)
            return list(zip(found, states, strict=True))

        def transcribe(places: range) -> None:
            for at, (texts, its_states) in zip(places, halving(heard, places), strict=True):
                window, prompt = talk.windows[at], prompts[at]
                window.texts = texts
                if prompt and self._agreement(window, window.texts) < _LEAST_AGREEMENT:
                    self._try_without_prompt(window, its_states)
                best = window.texts[0].tokens
                scored = self.neural.score(its_states, window.end, best, talk.language)
                window.network_words = own_words(best, scored, talk.language)
                if talk.is_judged:
                    window.tokens = tokens_of(
                        best, self._reader, [each.log_prob for each in scored]
                    )
                advance(window.end)

        workers.each(transcribe, self.neural.batches(len(talk.windows)))
        return talk.transcript_of([window.network_words for window in talk.windows])

    def _try_without_prompt(self, window: LectureWindow, states: Tensor) -> None:
        [plain] = self.neural.transcribe(states[None], [window.end], [""], self.talk.language)
        window.texts = max(window.texts, plain, key=lambda own: self._agreement(window, own))

    def _agreement(self, window: LectureWindow, texts: Sequence[Text]) -> float:
        words = spoken_words(tokens_of(texts[0].tokens, self._reader))
        found = matched([word.text for word in window.words], words)[0]
        return float(found.mean()) if len(found) else 1.0

    def score(self, window: LectureWindow, tokens: Sequence[str]) -> list[float]:
        return self._log_probs(window.load_states(), window.end, tokens)

    def listen_again(self, window: LectureWindow, start: Seconds, end: Seconds) -> list[Token]:
        rate = self.neural.sample_rate
        samples = window.load_samples()[round(start * rate) : round(end * rate)]
        states = self.neural.encode([samples])
        [texts] = self.neural.transcribe(states, [end - start], [""], self.talk.language)
        best = texts[0].tokens
        return tokens_of(best, self._reader, self._log_probs(states[0], end - start, best))

    def _log_probs(self, states: Tensor, duration: Seconds, tokens: Sequence[str]) -> list[float]:
        scored = self.neural.score(states, duration, tokens, self.talk.language)
        return [own.log_prob for own in scored]
