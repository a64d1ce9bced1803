"""The recognise-adapt loop over the talks that share speakers."""

import logging
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby

from asradapt.acoustic.base import AcousticModel
from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.chain import Adaptation
from asradapt.formats.profile import Profile
from asradapt.language.base import LanguageModel
from asradapt.pipeline import acoustic_pass, language_pass
from asradapt.pipeline.supervision import assign_known_words
from asradapt.pipeline.talk import Segment, Talk, in_batches
from asradapt.runtime.halving import GPU_BATCH_FRAMES, halving
from asradapt.runtime.workers import Workers
from asradapt.search.decoder import Decoder
from asradapt.transcript.edit_distance import align_words

logger = logging.getLogger(__name__)

_CPU_BATCH_FRAMES = 1000


class Passes:
    """Iterating runs each pass and yields its name; the talks then hold that pass's words.

    Attributes:
        profiles: each speaker's latest, adapted on all of their speech.
    """

    def __init__(
        self,
        talks: Sequence[Talk],
        adaptation: Adaptation,
        workers: Workers,
        advance: Callable[[float], None],
    ) -> None:
        self.talks, self.adaptation = talks, adaptation
        self.workers, self.advance = workers, advance
        self.model, self.base = talks[0].decoder.model, talks[0].decoder.acoustic_model
        self.profiles: dict[str, Profile] = {}
        self.segments = [part for talk in talks for part in talk.segments if part.num_frames]
        self._by_speaker: dict[str, list[Segment]] = {}
        for segment in self.segments:
            own = self._by_speaker.setdefault(segment.speaker, [])
            segment.fold = len(own) % adaptation.folds
            own.append(segment)

    def __iter__(self) -> Iterator[str]:
        for talk in self.talks:
            self.workers.run(lambda talk=talk: talk.decoder.graph)  # type: ignore[misc]
        for segments in self._by_speaker.values():
            self._recognise(segments, {}, {}, {}, relabel=not self.adaptation.supervised)
        yield "baseline"
        if self.adaptation.supervised:
            self.label_with_known_words()
        for iteration in range(1, self.adaptation.iterations + 1):
            before = [[word.text for word in segment.words] for segment in self.segments]
            self._adapted_pass(is_last=iteration == self.adaptation.iterations)
            yield f"adapted {iteration}"
            if self._changed_share(before) < self.adaptation.min_change:
                break

    def label_with_known_words(self) -> None:
        for talk in self.talks:
            self.workers.run(partial(assign_known_words, talk))
        recognised = [segment for segment in self.segments if segment.is_recognised]
        self.workers.each(partial(self._label, self.base), recognised)

    def _adapted_pass(self, is_last: bool) -> None:
        decoders: dict[Talk, Decoder] = {}
        language: dict[tuple[Talk, int], LanguageModel] = {}
        if self.adaptation.language is not None:
            for talk in self.talks:
                whole, by_fold = language_pass.adapt_talk(talk, self.adaptation, self.workers)
                language |= {(talk, fold): model for fold, model in by_fold.items()}
                if (
                    self.adaptation.search_with_language
                    and whole is not talk.decoder.language_model
                ):
                    decoders[talk] = talk.decoder.with_language_model(whole)
        for speaker, segments in self._by_speaker.items():
            acoustic = self.adapt(speaker)
            if acoustic or decoders:
                self._recognise(segments, acoustic, decoders, language, relabel=not is_last)
            else:
                self.workers.each(partial(self._rescore, language), self._batches(segments))

    def adapt(self, speaker: str) -> dict[int, GaussianMixtures]:
        """The speaker's model for each fold; empty if there is nothing to adapt on."""
        base = self.base
        labelled = [part for part in self._by_speaker[speaker] if part.is_recognised]
        if not self.adaptation.acoustic or not isinstance(base, GaussianMixtures):
            return {}
        canonical = self.model.canonical_model
        # With a profile, the base is already this speaker's.
        starts_afresh = base is self.model.acoustic_model
        if canonical and starts_afresh and self.adaptation.acoustic[0].transforms_features:
            base = canonical
        seconds = sum(part.end - part.start for part in labelled)
        if not labelled or seconds < self.adaptation.min_seconds:
            logger.warning("%s: %.1f s of speech is too little to adapt to", speaker, seconds)
            return {}
        whole, by_fold = acoustic_pass.adapt_speaker(base, labelled, self.adaptation, self.workers)
        self.profiles[speaker] = self.workers.run(partial(Profile.of, speaker, self.model, whole))
        return by_fold

    def _recognise(
        self,
        segments: Sequence[Segment],
        acoustic: dict[int, GaussianMixtures],
        decoders: dict[Talk, Decoder],
        language: dict[tuple[Talk, int], LanguageModel],
        relabel: bool,
    ) -> None:
        def recognise(batch: list[Segment]) -> None:
            talk, fold = batch[0].talk, batch[0].fold
            model = acoustic.get(fold, self.base)
            decode = partial(
                decoders.get(talk, talk.decoder).recognise,
                acoustic_model=model,
                language_model=language.get((talk, fold)),
            )
            for segment, found in zip(batch, halving(decode, [part.features for part in batch])):
                if found is not None:
                    segment.recognition = found
                elif segment.end - segment.start > 1:
                    logger.warning(
                        "%s: no words fit %.1f-%.1f s", talk.name, segment.start, segment.end
                    )
                if relabel and segment.is_recognised and self.adaptation.iterations:
                    self._label(model, segment)
                self.advance(segment.end - segment.start)

        self.workers.each(recognise, self._batches(segments))

    def _batches(self, segments: Sequence[Segment]) -> list[list[Segment]]:
        """Each is of one talk and one fold, and so has one acoustic and one language model."""
        places = {talk: place for place, talk in enumerate(self.talks)}

        def kind(segment: Segment) -> tuple[int, int]:
            return places[segment.talk], segment.fold

        frames = _CPU_BATCH_FRAMES if self.model.device.type == "cpu" else GPU_BATCH_FRAMES
        alike = (list(same) for _, same in groupby(sorted(segments, key=kind), kind))
        return [batch for same in alike for batch in in_batches(same, frames)]

    def _label(self, model: AcousticModel, segment: Segment) -> None:
        if self.adaptation.acoustic:
            acoustic_pass.label(segment, self.adaptation, model)

    def _rescore(
        self, language: dict[tuple[Talk, int], LanguageModel], batch: list[Segment]
    ) -> None:
        talk, fold = batch[0].talk, batch[0].fold
        if (model := language.get((talk, fold))) is not None:
            recognised = [segment for segment in batch if segment.is_recognised]
            rescore = partial(talk.decoder.rescore_batch, language_model=model)
            lattices = [segment.recognition.lattice for segment in recognised]
            for segment, found in zip(recognised, halving(rescore, lattices), strict=True):
                segment.recognition = found
        for segment in batch:
            self.advance(segment.end - segment.start)

    def _changed_share(self, before: list[list[str]]) -> float:
        pairs = [
            pair
            for old, segment in zip(before, self.segments)
            for pair in align_words(old, [word.text for word in segment.words])
        ]
        return sum(old != new for old, new in pairs) / max(1, len(pairs))
