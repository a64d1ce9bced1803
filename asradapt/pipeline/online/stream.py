"""The recognise-adapt loop for utterances that come one by one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import cast

from torch import Tensor

from asradapt.acoustic.base import AcousticModel
from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.frame_weighting import FrameWeighting, RecognisedSegment
from asradapt.adaptation.language.counts import WordCounts
from asradapt.adaptation.language.lattice_counts import word_counts
from asradapt.adaptation.statistics import StatePosteriors
from asradapt.alignment.alignable import alignable
from asradapt.alignment.hesitations import with_hesitations
from asradapt.errors import AsrAdaptError
from asradapt.pipeline.online.running_speaker import Labelled, RunningSpeaker
from asradapt.pipeline.transcriber import Transcriber
from asradapt.runtime.timing import Seconds
from asradapt.search.decoder import Decoder
from asradapt.search.recognition import Recognition
from asradapt.transcript.words import Word

CORRECTABLE = 500
"""So many of the latest utterances can be corrected."""
_MOST_NGRAMS = 300_000
"""Several hours of speech. Past that, the lightest counts are dropped to bound the work."""


@dataclass
class KeptUtterance:
    """`features` (frames, dim) are empty for digital silence.

    `posteriors` and `counts` are what it adds to the running totals at present.
    """

    speaker: str
    start: Seconds
    end: Seconds
    features: Tensor
    posteriors: StatePosteriors | None = None
    counts: WordCounts = field(default_factory=WordCounts)


class Stream:
    """All that has been heard and learnt. The arguments are those of `OnlineTranscriber`.

    Attributes:
        utterances: by index.
        unlearnt: for each speaker, the utterances that came or changed since the last update.
        uncounted: the same for the language model, which was last adapted on `learnt_counts`.
    """

    def __init__(
        self, transcriber: Transcriber, update_every: int | None, corrections: FrameWeighting | None
    ) -> None:
        adaptation = transcriber.adaptation
        if update_every is not None and (not isinstance(update_every, int) or update_every < 1):
            raise AsrAdaptError(f"update_every={update_every} must be 1 or more, or null")
        self._supervised = adaptation.for_known_words(corrections)
        if adaptation.weighting.needs_others or self._supervised.weighting.needs_others:
            raise AsrAdaptError("on-line transcription has no second recogniser to agree with")
        self.adaptation, self._pronouncer = adaptation, transcriber.pronouncer
        self.model, self.update_every = transcriber.model, update_every
        self.speakers: dict[str, RunningSpeaker] = {}
        self.utterances: dict[int, KeptUtterance] = {}
        self.unlearnt: dict[str, set[int]] = {}
        self.length, self.clock = 0, 0.0
        self._latest: Recognition | None = None
        self.begin_talk(transcriber.decoder)

    def begin_talk(self, decoder: Decoder) -> None:
        """Speakers are remembered, and the language model starts afresh from `decoder`'s."""
        self._decoder = self._searcher = decoder
        self._language_model = decoder.language_model
        self.counts = self.learnt_counts = WordCounts()
        self.uncounted: set[int] = set()

    def recognise(self, utterance: KeptUtterance) -> tuple[Word, ...]:
        # Updating only now lets the corrections of the last utterances in.
        last = self.utterances.get(self.length - 1)
        is_new_turn = last is not None and last.speaker != utterance.speaker

        def is_due(waiting: set[int]) -> bool:
            every = self.update_every
            return bool(waiting) and (is_new_turn if every is None else len(waiting) >= every)

        if is_due(self.unlearnt.get(utterance.speaker, set())):
            self.update_speaker(utterance.speaker)
        if is_due(self.uncounted):
            self.update_language(self.counts)
        found = self._latest = self._decode(utterance)
        self.utterances[self.length] = utterance
        self.length += 1
        self.clock = utterance.end
        self._forget()
        if found is None:
            return ()
        if not self.adaptation.supervised:
            model, adaptation = self._acoustic_model(utterance.speaker), self.adaptation
            heard = RecognisedSegment(
                utterance.start, utterance.features, found, self._decoder, model
            )
            counts = WordCounts()
            if adaptation.language is not None:
                counts = word_counts(found, adaptation.word_counts).to(self.model.device)
            self._relabel(self.length - 1, adaptation.batch_posteriors([heard])[0], counts)
        return found.timed_words(
            utterance.start, self.model.front_end.frame_shift, self.model.calibration
        )

    def correct(self, index: int, words: Sequence[str]) -> bool:
        """False, with nothing changed, if the words do not fit the audio."""
        utterance = self.utterances[index]
        is_latest = index == self.length - 1 and self._latest is not None
        found = self._latest if is_latest else self._decode(utterance)
        if found is None:
            return not words
        words = with_hesitations(words, found.words)
        decoder = alignable(self._decoder, words, self._pronouncer)[0]
        model = self._acoustic_model(utterance.speaker)
        [known] = decoder.align([utterance.features], [decoder.word_graph(words)], model)
        if known is None:
            return False
        heard = RecognisedSegment(utterance.start, utterance.features, found, decoder, model, known)
        counts = WordCounts.from_sentences(decoder.language_model, [words])
        self._relabel(index, self._supervised.batch_posteriors([heard])[0], counts)
        return True

    def _decode(self, utterance: KeptUtterance) -> Recognition | None:
        if not len(utterance.features):
            return None
        model = self._acoustic_model(utterance.speaker)
        return self._searcher.recognise([utterance.features], model, self._language_model)[0]

    def _acoustic_model(self, speaker: str) -> AcousticModel:
        running = self.speakers.get(speaker)
        return self._decoder.acoustic_model if running is None else running.model

    def running(self, speaker: str) -> RunningSpeaker:
        if speaker not in self.speakers:
            base = cast(GaussianMixtures, self._decoder.acoustic_model)
            self.speakers[speaker] = RunningSpeaker(base, self.adaptation)
        return self.speakers[speaker]

    def _relabel(self, index: int, posteriors: StatePosteriors | None, counts: WordCounts) -> None:
        utterance = self.utterances[index]
        if self.adaptation.acoustic and posteriors is not None:
            running = self.running(utterance.speaker)
            with self._decoder.timer("statistics"):
                running.add(Labelled(utterance.features, posteriors))
                if utterance.posteriors is not None:
                    running.remove(Labelled(utterance.features, utterance.posteriors))
            utterance.posteriors = posteriors
            self.unlearnt.setdefault(utterance.speaker, set()).add(index)
        if self.adaptation.language is not None:
            self.counts = (self.counts + counts - utterance.counts).heaviest(_MOST_NGRAMS)
            utterance.counts = counts
            self.uncounted.add(index)

    def update_speaker(self, speaker: str) -> None:
        running = self.speakers[speaker]
        if running.num_frames * self.model.front_end.frame_shift < self.adaptation.min_seconds:
            return
        own = [
            Labelled(utterance.features, utterance.posteriors)
            for utterance in self.utterances.values()
            if utterance.speaker == speaker and utterance.posteriors is not None
        ]
        with self._decoder.timer("update"):
            running.update(own)
        self.unlearnt[speaker].clear()

    def update_language(self, counts: WordCounts) -> None:
        self.learnt_counts = counts
        self.uncounted.clear()
        if self.adaptation.language is not None and len(counts):
            with self._decoder.timer("language"):
                model = self.adaptation.language(self._decoder.language_model, counts)
            self._language_model = model
            if self.adaptation.search_with_language:
                self._searcher = self._decoder.with_language_model(model)

    def _forget(self) -> None:
        """Drop what can no longer be corrected, unless a refit may still need it."""
        for index in [at for at in self.utterances if at < self.length - CORRECTABLE]:
            utterance = self.utterances[index]
            if utterance.posteriors is None or self.speakers[utterance.speaker].is_settled:
                del self.utterances[index]
