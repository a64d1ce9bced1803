"""Two recognisers adapt on what they agree on, and are run again.

This is section 5 of Nakagawa, Watanabe, Nishizaki and Utsuro, "An Unsupervised Speaker Adaptation
Method for Lecture-Style Spontaneous Speech Recognition Using Multiple Recognition Systems".
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

from asradapt.audio.source import Failure
from asradapt.corpus.jobs import Job
from asradapt.errors import AsrAdaptError
from asradapt.pipeline.passes import Passes
from asradapt.pipeline.talk import Talk
from asradapt.pipeline.transcriber import Result, Transcriber
from asradapt.recognisers.base import Listener, Recogniser, Speech
from asradapt.runtime.stores import DiskStore
from asradapt.runtime.workers import Workers
from asradapt.transcript.words import Transcript, Word, within


class MutualTranscriber(Transcriber):
    """Its one of `others` adapts too, if it is Whisper or another `MutualTranscriber`.

    That one's passes are `other`, `other 1` and so on. In each iteration, both learn from the words
    that the two had before it.
    """

    has_own_others = True

    def __init__(self, *arguments: Any, others: Sequence[Any] = (), **parts: Any) -> None:
        super().__init__(*arguments, **parts)
        self._partners = others
        if self.adaptation.supervised:
            raise AsrAdaptError("two recognisers adapt on each other's words, not on known ones")

    def prepare(self, workers: Workers) -> None:
        if len(self._partners) != 1 or not isinstance(self._partners[0], Recogniser):
            raise AsrAdaptError("MutualTranscriber needs exactly one recogniser in others=")
        super().prepare(workers)

    @contextmanager
    def listening(self, speech: Speech) -> Iterator[Listener]:
        job = Job(replace(speech.source, spans=tuple(speech.spans)), notes=speech.notes)
        with self.opened([job], speech.workers, speech.scratch) as [talk]:
            if isinstance(talk, Failure):
                raise AsrAdaptError(f"a recogniser in others= failed: {talk.reason}")
            yield _OwnListener(
                Passes([talk], self.adaptation, speech.workers, lambda _seconds: None)
            )

    def results(
        self, talks: Sequence[Talk], workers: Workers, advance: Callable[[float], None]
    ) -> Iterable[Result]:
        passes = Passes(talks, self.adaptation, workers, advance)
        passes.first_pass()
        transcripts = {talk: {"baseline": talk.transcript()} for talk in talks}
        with ExitStack() as stack:
            listeners = {}
            for talk in talks:
                assert isinstance(talk.store, DiskStore)
                speech = self.speech_of(talk, workers, talk.store.folder)
                listeners[talk] = stack.enter_context(self._partners[0].listening(speech))
                transcripts[talk]["other"] = _in_segments(talk, listeners[talk].words)
            for iteration in range(1, self.adaptation.iterations + 1):
                for talk, listener in listeners.items():
                    talk.others = [listener.words]
                    listener.learn(talk.transcript().words)
                    transcripts[talk][f"other {iteration}"] = _in_segments(talk, listener.words)
                _adapt_on_agreement(passes)
                for talk in talks:
                    transcripts[talk][f"adapted {iteration}"] = talk.transcript()
        for talk in talks:
            yield Result(transcripts[talk], talk.added_words, passes.profiles_of(talk))


class _OwnListener(Listener):
    def __init__(self, passes: Passes) -> None:
        self._passes, [self._talk] = passes, passes.talks
        passes.first_pass()
        super().__init__(self._talk.transcript().words)

    def learn(self, others: Sequence[Word]) -> None:
        self._talk.others = [others]
        _adapt_on_agreement(self._passes)
        self.words = self._talk.transcript().words


def _adapt_on_agreement(passes: Passes) -> None:
    passes.label_again()
    passes.adapted_pass(relabel=False)


def _in_segments(talk: Talk, words: Sequence[Word]) -> Transcript:
    """The other's words in our segments. Our own last pass is the result, so none is `written`."""
    ours, spoken = talk.transcript(), [replace(word, written=None) for word in words]
    utterances = (
        replace(own, words=tuple(within(spoken, own.start, own.end))) for own in ours.utterances
    )
    return replace(ours, utterances=tuple(utterances))
