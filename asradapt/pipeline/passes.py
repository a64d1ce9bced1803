"""The recognise-adapt loop over the talks that share speakers."""

import logging
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import cast

from asradapt.acoustic.base import AcousticModel
from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.chain import Adaptation, AdaptedModels
from asradapt.adaptation.folds import Executor, fold_of
from asradapt.adaptation.labelled import LabelledSegment, in_batches
from asradapt.formats.profile import Profile
from asradapt.language.base import LanguageModel
from asradapt.pipeline.supervision import assign_known_words
from asradapt.pipeline.talk import Segment, Talk
from asradapt.runtime.halving import GPU_BATCH_FRAMES, halving
from asradapt.runtime.workers import Workers
from asradapt.search.decoder import Decoder
from asradapt.transcript.edit_distance import align_words

logger = logging.getLogger(__name__)

_CPU_BATCH_FRAMES = 1000
_Decoders = dict[tuple[Talk, int | None], Decoder]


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
        self._executor = Executor(workers, talks[0].decoder.timer)
        self.profiles: dict[str, Profile] = {}
        self.segments = [part for talk in talks for part in talk.segments if part.num_frames]
        self._by_speaker: dict[str, list[Segment]] = {}
        for segment in self.segments:
            own = self._by_speaker.setdefault(segment.speaker, [])
            segment.fold = fold_of(len(own), adaptation.folds)
            own.append(segment)

    def __iter__(self) -> Iterator[str]:
        self.first_pass(relabel=self.adaptation.iterations > 0 and not self.adaptation.supervised)
        yield "baseline"
        if self.adaptation.supervised:
            self.label_with_known_words()
        for iteration in range(1, self.adaptation.iterations + 1):
            before = [[word.text for word in segment.words] for segment in self.segments]
            self.adapted_pass(relabel=iteration < self.adaptation.iterations)
            yield f"adapted {iteration}"
            if self._changed_share(before) < self.adaptation.min_change:
                break

    @property
    def speakers(self) -> list[str]:
        return list(self._by_speaker)

    def first_pass(self, relabel: bool = False) -> None:
        """Recognise with the base models. `relabel` is for adapting on what they hear."""
        for talk in self.talks:
            self.workers.run(lambda talk=talk: talk.decoder.graph)  # type: ignore[misc]
        for segments in self._by_speaker.values():
            self._recognise(segments, AdaptedModels(self.base), {}, {}, relabel)

    def label_with_known_words(self) -> None:
        for talk in self.talks:
            self.workers.run(partial(assign_known_words, talk))
        recognised = [segment for segment in self.segments if segment.is_recognised]
        self.workers.each(partial(self._label, self.base), recognised)

    def adapted_pass(self, relabel: bool) -> None:
        """Adapt on the segments' labels, and recognise again. `relabel` is for a further pass."""
        language: dict[Talk, AdaptedModels] = {}
        if self.adaptation.language is not None:
            language = {talk: self.adapt_language(talk) for talk in self.talks}
        decoders = self._reweighted(language) if self.adaptation.search_with_language else {}
        for speaker, segments in self._by_speaker.items():
            acoustic = self.adapt(speaker)
            if acoustic or decoders:
                acoustic = acoustic or AdaptedModels(self.base)
                self._recognise(segments, acoustic, decoders, language, relabel)
            else:
                self.workers.each(
                    partial(self._rescore, language, relabel), self._batches(segments)
                )

    def adapt(self, speaker: str) -> AdaptedModels | None:
        """The speaker's acoustic models, and their profile; None if there is too little speech."""
        if not self.adaptation.acoustic:
            return None
        base, canonical = self.base, self.model.canonical_model
        # With a profile, the base is already this speaker's.
        starts_afresh = base is self.model.acoustic_model
        if canonical and starts_afresh and self.adaptation.acoustic[0].transforms_features:
            base = canonical
        labelled = _labelled(self._by_speaker[speaker])
        seconds = sum(own.end - own.start for own in self._by_speaker[speaker] if own.labelled)
        if not labelled or seconds < self.adaptation.min_seconds:
            logger.warning("%s: %.1f s of speech is too little to adapt to", speaker, seconds)
            return None
        adapted: AdaptedModels = self.adaptation(labelled, base, executor=self._executor)
        if not adapted.steps:
            logger.warning("%s: every frame was rejected, so nothing is adapted", speaker)
        for step in adapted.steps if logger.isEnabledFor(logging.INFO) else ():
            name, frames = type(step.update).__name__, float(step.statistics.num_frames)
            gain = self.workers.run(step.gain)
            logger.info("%s: %s on %.0f frames gains %.3f a frame", speaker, name, frames, gain)
        whole = cast(GaussianMixtures, adapted.acoustic_model)
        self.profiles[speaker] = self.workers.run(partial(Profile.of, speaker, self.model, whole))
        return adapted

    def adapt_language(self, talk: Talk) -> AdaptedModels:
        base = talk.decoder.language_model
        return self.adaptation(_labelled(talk.segments), None, base, executor=self._executor)

    def _reweighted(self, language: dict[Talk, AdaptedModels]) -> _Decoders:
        """A graph for each of a talk's strict folds; otherwise one for the whole talk."""
        decoders: _Decoders = {}
        for talk, adapted in language.items():
            made: dict[LanguageModel, Decoder] = {}
            for fold in {segment.fold for segment in talk.segments}:
                own = adapted.for_fold(fold) if self.adaptation.strict_folds else adapted
                if (model := own.language_model) and model is not talk.decoder.language_model:
                    made[model] = made.get(model) or talk.decoder.with_language_model(model)
                    decoders[talk, fold] = made[model]
        return decoders

    def _recognise(
        self,
        segments: Sequence[Segment],
        acoustic: AdaptedModels,
        decoders: _Decoders,
        language: dict[Talk, AdaptedModels],
        relabel: bool,
    ) -> None:
        def recognise(batch: list[Segment]) -> None:
            talk, fold = batch[0].talk, batch[0].fold
            model = acoustic.for_fold(fold).acoustic_model or self.base
            decode = partial(
                decoders.get((talk, fold), talk.decoder).recognise,
                acoustic_model=model,
                language_model=language.get(talk, AdaptedModels()).for_fold(fold).language_model,
            )
            features = [segment.load_features() for segment in batch]
            for segment, found in zip(batch, halving(decode, features)):
                if found is not None:
                    segment.store_recognition(found)
                elif segment.end - segment.start > 1:
                    logger.warning(
                        "%s: no words fit %.1f-%.1f s", talk.name, segment.start, segment.end
                    )
                if relabel and segment.is_recognised:
                    self._label(model, segment)
                self.advance(segment.end - segment.start)

        self.workers.each(recognise, self._batches(segments))

    def _batches(self, segments: Sequence[Segment]) -> list[list[Segment]]:
        """Each is of one talk and one fold, and so has one acoustic and one language model."""
        places = {talk: place for place, talk in enumerate(self.talks)}

        def kind(segment: Segment) -> tuple[int, int]:
            return places[segment.talk], segment.fold or 0

        frames = _CPU_BATCH_FRAMES if self.model.device.type == "cpu" else GPU_BATCH_FRAMES
        alike = (list(same) for _, same in groupby(sorted(segments, key=kind), kind))
        return [batch for same in alike for batch in in_batches(same, frames)]

    def _label(self, model: AcousticModel, segment: Segment) -> None:
        with segment.talk.decoder.timer("statistics"):
            segment.labelled = self.adaptation.label(
                segment.recognised(model), segment.fold, segment.talk.store, segment
            )

    def _rescore(
        self, language: dict[Talk, AdaptedModels], relabel: bool, batch: list[Segment]
    ) -> None:
        talk, fold = batch[0].talk, batch[0].fold
        if talk in language:
            model = language[talk].for_fold(fold).language_model
            recognised = [segment for segment in batch if segment.is_recognised]
            rescore = partial(talk.decoder.rescore_batch, language_model=model)
            lattices = [segment.load_recognition().lattice for segment in recognised]
            for segment, found in zip(recognised, halving(rescore, lattices), strict=True):
                segment.store_recognition(found)
                if relabel:
                    self._label(self.base, segment)
        for segment in batch:
            self.advance(segment.end - segment.start)

    def _changed_share(self, before: list[list[str]]) -> float:
        pairs = [
            pair
            for old, segment in zip(before, self.segments)
            for pair in align_words(old, [word.text for word in segment.words])
        ]
        return sum(old != new for old, new in pairs) / max(1, len(pairs))


def _labelled(segments: Sequence[Segment]) -> list[LabelledSegment]:
    return [segment.labelled for segment in segments if segment.labelled is not None]
