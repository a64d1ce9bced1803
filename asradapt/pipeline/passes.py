"""The recognise-adapt loop over some talks."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import zip_longest
from typing import cast

from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.chain import Adaptation, AdaptedModels
from asradapt.adaptation.executor import Executor
from asradapt.adaptation.folds import fold_of
from asradapt.adaptation.labelled import LabelledSegment
from asradapt.adaptation.rescoring import with_acoustic_scores
from asradapt.formats.profile import Profile
from asradapt.language.base import LanguageModel
from asradapt.pipeline.batches import Batch, filled_batches
from asradapt.pipeline.supervision import assign_known_words
from asradapt.pipeline.talk import Segment, Talk
from asradapt.runtime.halving import GPU_BATCH_FRAMES, halving
from asradapt.runtime.workers import Workers
from asradapt.search.decoder import Decoder
from asradapt.search.pooling import Models, recognise_pooled
from asradapt.search.recognition import Recognition
from asradapt.transcript.edit_distance import align_words

logger = logging.getLogger(__name__)

_CPU_RESCORING_FRAMES = 10_000
_Decoders = dict[tuple[Talk, int | None], Decoder]


class Passes:
    """Iterating runs each pass and yields its name; the `active` talks then hold that pass's words.

    Talks that share no speaker only share batches, and each gets the words that it would get alone.

    Attributes:
        active: the talks whose words were still changing before the latest pass.
        profiles: each speaker's latest, adapted on all of their speech.
    """

    def __init__(
        self,
        talks: Sequence[Talk],
        adaptation: Adaptation,
        workers: Workers,
        advance: Callable[[float], None],
    ) -> None:
        self.talks, self.active, self.adaptation = talks, list(talks), adaptation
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
            before = {own: [word.text for word in own.words] for own in self.segments}
            searches = self.adaptation.searches
            self.adapted_pass(
                relabel=iteration < self.adaptation.iterations,
                search=searches is None or iteration <= searches,
            )
            yield f"adapted {iteration}"
            self.active = [
                talk
                for group in _sharing_speakers(self.active)
                if _changed_share(group, before) >= self.adaptation.min_change
                for talk in group
            ]
            if not self.active:
                break

    @property
    def speakers(self) -> list[str]:
        return list(self._by_speaker)

    def profiles_of(self, talk: Talk) -> list[Profile]:
        speakers = dict.fromkeys(segment.speaker for segment in talk.segments)
        return [self.profiles[name] for name in speakers if name in self.profiles]

    def first_pass(self, relabel: bool = False) -> None:
        """Recognise with the base models. `relabel` is for adapting on what they hear."""
        for talk in self.talks:
            self.workers.run(lambda talk=talk: talk.decoder.graph)  # type: ignore[misc]
        segments = (own for speaker in self._by_speaker for own in self._in_order(speaker))
        self._search(((Models(own.talk.decoder, self.base), own) for own in segments), relabel)

    def label_with_known_words(self) -> None:
        for talk in self.talks:
            self.workers.run(partial(assign_known_words, talk))
        self.label_again()

    def label_again(self) -> None:
        """Label the latest words, as the base model hears them, with what is now known of them."""
        heard = [own for own in self.segments if own.is_recognised]
        pairs = ((Models(own.talk.decoder, self.base), own) for own in heard)
        self.workers.each(self._label, filled_batches(pairs, self._batch_frames, self._is_mixed))

    def adapted_pass(self, relabel: bool, search: bool = True) -> None:
        """Adapt on the segments' labels, and recognise again. `relabel` is for a further pass.

        Without `search`, or if no model of the search has changed, old lattices are scored again.
        """
        language: dict[Talk, AdaptedModels] = {}
        if self.adaptation.language is not None:
            language = {talk: self.adapt_language(talk) for talk in self.active}
        reweights = search and self.adaptation.search_with_language
        decoders = self._reweighted(language) if reweights else {}
        active = set(self.active)

        def to_search() -> Iterator[tuple[Models, Segment]]:
            """A speaker is adapted to only when a batch needs them."""
            for speaker in self._by_speaker:
                if (segments := self._in_order(speaker))[0].talk not in active:
                    continue
                acoustic, pairs = self.adapt(speaker), []
                for own in segments:
                    voice = (acoustic or AdaptedModels()).for_fold(own.fold).acoustic_model
                    words = language.get(own.talk, AdaptedModels()).for_fold(own.fold)
                    decoder = decoders.get((own.talk, own.fold), own.talk.decoder)
                    pairs.append((Models(decoder, voice or self.base, words.language_model), own))
                if search and (
                    acoustic or any((own.talk, own.fold) in decoders for own in segments)
                ):
                    yield from pairs
                else:
                    self._rescore(pairs, relabel)

        self._search(to_search(), relabel)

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

    @property
    def _is_mixed(self) -> bool:
        return self.model.device.type != "cpu" or self.talks[0].decoder.engine.name == "k2"

    @property
    def _batch_frames(self) -> int:
        on_cpu = self.model.device.type == "cpu"
        return self.talks[0].decoder.engine.cpu_batch_frames if on_cpu else GPU_BATCH_FRAMES

    def _in_order(self, speaker: str) -> list[Segment]:
        """Those that share their models come together."""
        places = {talk: place for place, talk in enumerate(self.talks)}
        return sorted(self._by_speaker[speaker], key=lambda own: (places[own.talk], own.fold or 0))

    def _search(self, segments: Iterable[tuple[Models, Segment]], relabel: bool) -> None:
        def recognise(batch: Batch) -> None:
            features = [(models, segment.load_features()) for models, segment in batch]
            found = halving(recognise_pooled, features)
            for (_, segment), own in zip(batch, found, strict=True):
                if own is not None:
                    segment.store_recognition(own)
                elif segment.end - segment.start > 1:
                    times = segment.start, segment.end
                    logger.warning("%s: no words fit %.1f-%.1f s", segment.talk.name, *times)
                self.advance(segment.end - segment.start)
            if relabel:
                self._label(batch, found)

        self.workers.each(recognise, filled_batches(segments, self._batch_frames, self._is_mixed))

    def _rescore(self, segments: Batch, relabel: bool) -> None:
        """Score the lattices of one speaker's `segments` with their new models."""

        def rescored(batch: Sequence[tuple[Models, Segment]]) -> list[Recognition]:
            decoder, voice, language_model = batch[0][0]
            lattices = [segment.load_searched() for _, segment in batch]
            if voice is not self.base:
                features = [segment.load_features() for _, segment in batch]
                with decoder.timer("scoring"):
                    mixtures = cast(GaussianMixtures, voice)
                    lattices = with_acoustic_scores(decoder, mixtures, features, lattices)
            return decoder.rescore_batch(lattices, language_model)

        def rescore(batch: Batch) -> None:
            found = []
            for alike in filled_batches(batch, frames, mixed=False):
                found += halving(rescored, alike)
            for (_, segment), own in zip(batch, found, strict=True):
                segment.store_recognition(own, is_searched=False)
            if relabel:
                self._label(batch, found)

        changed = [
            (models, own)
            for models, own in segments
            if own.is_recognised and models != Models(models.decoder, self.base)
        ]
        on_gpu = self.model.device.type != "cpu"
        frames = GPU_BATCH_FRAMES if on_gpu else _CPU_RESCORING_FRAMES
        self.workers.each(rescore, filled_batches(changed, frames, on_gpu))
        self.advance(sum(segment.end - segment.start for _, segment in segments))

    def _label(self, batch: Batch, found: Sequence[Recognition | None] = ()) -> None:
        """`found` spares reading the segments' lattices again."""
        heard = [row for row in zip_longest(batch, found) if row[0][1].is_recognised]
        segments = [segment for (_, segment), _ in heard]
        with self._executor.timer("statistics"):
            labelled = self.adaptation.label_batch(
                [
                    segment.recognised(models.acoustic_model, own)
                    for (models, segment), own in heard
                ],
                [(segment.fold, segment.talk.store, segment) for segment in segments],
            )
        for segment, own in zip(segments, labelled, strict=True):
            segment.labelled = own


def _sharing_speakers(talks: Sequence[Talk]) -> list[list[Talk]]:
    groups: list[tuple[set[str], list[Talk]]] = []
    for talk in talks:
        speakers, members = {segment.speaker for segment in talk.segments}, [talk]
        for theirs, others in [group for group in groups if group[0] & speakers]:
            groups.remove((theirs, others))
            speakers, members = speakers | theirs, others + members
        groups.append((speakers, members))
    return [members for _, members in groups]


def _changed_share(talks: Sequence[Talk], before: dict[Segment, list[str]]) -> float:
    pairs = [
        pair
        for talk in talks
        for segment in talk.segments
        for pair in align_words(before.get(segment, []), [word.text for word in segment.words])
    ]
    return sum(old != new for old, new in pairs) / max(1, len(pairs))


def _labelled(segments: Sequence[Segment]) -> list[LabelledSegment]:
    return [segment.labelled for segment in segments if segment.labelled is not None]
