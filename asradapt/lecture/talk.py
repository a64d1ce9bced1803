"""A recording as windows, which both recognisers hear whole."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from pathlib import Path

import torch
from torch import Tensor

from asradapt.audio.loading import resample
from asradapt.audio.segmentation import PauseSegmenter, Span
from asradapt.features.batches import features_of
from asradapt.lecture.course import Course
from asradapt.lecture.tokens import Token, ends_sentence
from asradapt.pipeline.talk import Segment, Talk
from asradapt.recognisers.packed import PackedWindow, pack_spans
from asradapt.recognisers.whisper import Whisper
from asradapt.runtime.halving import halving
from asradapt.runtime.timing import Seconds
from asradapt.runtime.workers import Workers
from asradapt.transcript.words import Transcript, Utterance, Word, token_places
from asradapt.whisper.decoding import Text

_LANGUAGE_WINDOWS = 3
_LONGEST_PAUSE: Seconds = 3.0
_LONGEST_SENTENCE: Seconds = 40.0


@dataclass(eq=False, kw_only=True)
class LectureWindow(Segment):
    """Its `start` is 0 and its `words` are timed from there, since its long pauses are cut out.

    Attributes:
        texts, tokens: the network's best texts, and the first of them with its probabilities.
        network_words: that text with the network's own times.
    """

    packed: PackedWindow
    texts: Sequence[Text] = ()
    tokens: Sequence[Token] = ()
    network_words: Sequence[Word] = ()
    has_sound: bool = False

    def load_states(self) -> Tensor:
        """The encoder's (frames, width)."""
        return self.talk.store[self, "states"]["states"].float()

    def load_samples(self) -> Tensor:
        return self.talk.store[self, "samples"]["samples"].float()


@dataclass(eq=False)
class Lecture(Talk):
    """`is_judged` unless our model is for another language."""

    windows: list[LectureWindow] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)
    course: Course | None = None
    language: str = ""
    is_judged: bool = True

    def encode(
        self, neural: Whisper, segmenter: PauseSegmenter, workers: Workers, scratch: Path
    ) -> None:
        """Cut the audio into windows, store their samples and states, and find the language."""
        with self.cuts(neural.sample_rate, segmenter, workers, scratch) as cuts:
            self.spans = [Span(cut.start, cut.end, self.speaker_of(cut)) for cut in cuts]
            self.windows = [
                LectureWindow(self, 0.0, own.duration, str(own.first_span.speaker), packed=own)
                for own in pack_spans(self.spans)
            ]

            def encode(places: range) -> None:
                with self.decoder.timer("reading"):
                    samples = {
                        window: window.packed.samples(
                            lambda at: torch.from_numpy(cuts[at].load_audio())[0]
                        )
                        for window in self.windows[places.start : places.stop]
                    }
                if sounding := {window: own for window, own in samples.items() if own.any()}:
                    found = halving(lambda own: list(neural.encode(own)), [*sounding.values()])
                    for window, states in zip(sounding, found, strict=True):
                        self.store[window, "states"] = {"states": states.half()}
                        self.store[window, "samples"] = {"samples": samples[window]}
                        window.has_sound = True

            workers.each(encode, neural.batches(len(self.windows)))
        self.windows = [window for window in self.windows if window.has_sound]
        # From all through the talk, since it may well begin with music or a greeting.
        spread = self.windows[len(self.windows) // 6 :: 1 + len(self.windows) // _LANGUAGE_WINDOWS]
        states = [window.load_states() for window in spread]
        self.language = neural.language_of(torch.stack(states)) if states else "en"

    def extract_features(self, neural: Whisper, workers: Workers) -> None:
        """Make the windows our recogniser's segments too."""
        self.segments = list(self.windows)
        workers.each(partial(self._store_window_features, neural), self.windows)

    def _store_window_features(self, neural: Whisper, window: LectureWindow) -> None:
        model = self.decoder.model
        with self.decoder.timer("features"):
            if shared := neural.shared_with(model.front_end):
                window.store_features(shared(window.load_states(), window.end))
                return
            samples = window.load_samples()
            if (rate := model.front_end.sample_rate) != neural.sample_rate:
                samples = torch.from_numpy(resample(samples.numpy(), neural.sample_rate, rate))
            window.store_features(features_of(model.front_end, samples, model.device))

    def transcript(self) -> Transcript:
        return self.transcript_of([window.words for window in self.windows])

    def transcript_of(self, by_window: Sequence[Sequence[Word]]) -> Transcript:
        """The words in the recording's own time: by the given segments, or else by sentences."""
        by_span: dict[int, list[Word]] = {}
        for window, words in zip(self.windows, by_window, strict=True):
            for places in token_places(words):
                first = words[places.start]
                own = by_span.setdefault(window.packed.span_at((first.start + first.end) / 2), [])
                own += (window.packed.in_recording(words[at]) for at in places)
        utterances = [
            Utterance(
                round(span.start, 3),
                round(span.end, 3),
                str(span.speaker),
                tuple(by_span.get(at, ())),
            )
            for at, span in enumerate(self.spans)
        ]
        is_written = any(word.written for words in by_window for word in words)
        if is_written and self.job.source.spans is None:
            utterances = list(_sentences(utterances))
        return Transcript(self.name, self.duration, tuple(utterances))


def _sentences(utterances: Sequence[Utterance]) -> Iterator[Utterance]:
    for speaker, turn in groupby(utterances, lambda utterance: utterance.speaker):
        words = [word for utterance in turn for word in utterance.words]
        first = 0
        for places in token_places(words):
            end, is_last = words[places[-1]].end, places.stop == len(words)
            pause = 0.0 if is_last else words[places.stop].start - end
            is_long = pause > 0.2 and end - words[first].start > _LONGEST_SENTENCE
            is_closed = ends_sentence(words[places.start].as_written)
            if is_last or is_closed or is_long or pause > _LONGEST_PAUSE:
                yield Utterance(words[first].start, end, speaker, tuple(words[first : places.stop]))
                first = places.stop
