"""The loop's own step: labelled segments in, adapted models out."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tensor

from asradapt.acoustic.base import AcousticModel
from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.base import AcousticAdaptation
from asradapt.adaptation.executor import Executor
from asradapt.adaptation.folds import adapt_acoustic, adapt_language, folds_in
from asradapt.adaptation.frame_weighting import FrameWeighting, RecognisedSegment, Uniform
from asradapt.adaptation.labelled import LabelledSegment
from asradapt.adaptation.labels import lattice_posteriors, viterbi_posteriors
from asradapt.adaptation.language.base import LanguageAdaptation
from asradapt.adaptation.language.counts import WordCounts
from asradapt.adaptation.language.lattice_counts import word_counts
from asradapt.adaptation.statistics import StatePosteriors
from asradapt.adaptation.steps import StepResult
from asradapt.errors import AsrAdaptError
from asradapt.language.base import LanguageModel
from asradapt.runtime.stores import Store

_LABELS = ("viterbi", "forward_backward", "lattice")
_WORD_COUNTS = ("best", "confident", "lattice")
_TRAINABLE = re.compile(r"(\w+_)?prior|weight|alpha|beta|exponent")


@dataclass(frozen=True)
class AdaptedModels:
    """What `Adaptation` returns. A model that was not given is None.

    Attributes:
        held_out: for each fold, the models that were adapted on the other folds.
        steps: each acoustic update that had frames to learn from, with its input and its result.
    """

    acoustic_model: AcousticModel | None = None
    language_model: LanguageModel | None = None
    held_out: Mapping[int, "AdaptedModels"] = field(default_factory=dict)
    steps: Sequence[StepResult] = ()

    def for_fold(self, fold: int | None) -> "AdaptedModels":
        """The models to recognise `fold` with. If it gave no labels, none need leaving out."""
        return self if fold is None else self.held_out.get(fold, self)


class Adaptation(torch.nn.Module):
    """The loop: `label` what was recognised, call this module to adapt, and recognise again.

        labelled = [adaptation.label(segment) for segment in transcriber.first_pass("talk.wav")]
        adapted = adaptation(labelled, decoder.acoustic_model, decoder.language_model)

    Args:
        acoustic: updates, in order; each sees statistics taken with the model of the one before.
            Every iteration starts again from the base model, with better labels.
        weighting: how much each frame counts; by default, once.
        language: the language model's update.
        labels: states from the hypothesis's `viterbi` path, from `forward_backward` over its words,
            or from the whole `lattice`.
        word_counts: for `language`, the `best` path's, its `confident` words', or the `lattice`'s
            expected counts.
        search_with_language: the adapted language model also re-weights the graph for the next
            search. Otherwise it only rescores.
        folds: segments are dealt into this many parts, and each part is recognised with models
            adapted on the others, so that errors do not reinforce themselves. 1 turns that off.
        iterations: at most this many more passes.
        min_change: stop once a pass changes less than this share of the words.
        min_seconds: a speaker with less speech keeps the base acoustic model.
        supervised: label with the reference's words.
        step_weightings: by the name of a step in `acoustic`, a weighting that it takes instead.
        strict_folds: nothing of a fold's labels reaches its models. Supervised folds are always
            strict; unsupervised ones otherwise share some work, as `adaptation.folds` describes.
        searches: only so many adapted passes search the graph. Later ones score the last search's
            lattices with their new models, which costs far less. None lets all search.
    """

    def __init__(
        self,
        acoustic: Sequence[AcousticAdaptation] | Mapping[str, AcousticAdaptation | None] = (),
        weighting: FrameWeighting | None = None,
        language: LanguageAdaptation | None = None,
        labels: str = "viterbi",
        word_counts: str = "lattice",
        search_with_language: bool = False,
        folds: int = 1,
        iterations: int = 1,
        min_change: float = 0.0,
        min_seconds: float = 0.0,
        supervised: bool = False,
        step_weightings: Mapping[str, FrameWeighting] | None = None,
        strict_folds: bool = False,
        searches: int | None = None,
    ) -> None:
        super().__init__()
        named = acoustic.values() if isinstance(acoustic, Mapping) else acoustic or ()
        steps = [step for step in named if step is not None]
        weighting = Uniform() if weighting is None else weighting
        own = dict(step_weightings or {})
        weightings = [weighting, *own.values()]
        parts = [
            *((each, FrameWeighting) for each in weightings),
            *((step, AcousticAdaptation) for step in steps),
        ]
        for part, kind in [*parts, *([] if language is None else [(language, LanguageAdaptation)])]:
            if not isinstance(part, kind):
                raise AsrAdaptError(f"{type(part).__name__} is not a subclass of {kind.__name__}")
        for name, value, choices in (
            ("labels", labels, _LABELS),
            ("word_counts", word_counts, _WORD_COUNTS),
        ):
            if value not in choices:
                raise AsrAdaptError(f"{name}={value} is not one of {', '.join(choices)}")
        if folds < 1 or iterations < 0:
            raise AsrAdaptError(
                f"folds={folds} must be 1 or more, and iterations={iterations} 0 or more"
            )
        if searches is not None and searches < 0:
            raise AsrAdaptError(f"searches={searches} must be 0 or more, or null")
        for each in weightings:
            if each.needs_reference and not supervised:
                raise AsrAdaptError(f"{type(each).__name__} needs adaptation.supervised=true")
        by_name = acoustic if isinstance(acoustic, Mapping) else {}
        self.step_names: dict[AcousticAdaptation, str] = {}
        for name in own:
            if (step := by_name.get(name)) is None:
                raise AsrAdaptError(f"step_weightings.{name}: acoustic has no step of that name")
            self.step_names[step] = name
        self.step_weightings = torch.nn.ModuleDict(own)
        kinds = [step.transforms_features for step in steps]
        self.strict_folds = strict_folds or supervised
        if folds > 1 and not self.strict_folds and kinds != sorted(kinds, reverse=True):
            raise AsrAdaptError(
                "with folds above 1, feature transforms must come before other updates, "
                "unless adaptation.strict_folds=true"
            )
        self._steps = torch.nn.ModuleList(steps)
        self.weighting, self.language = weighting, language
        self.search_with_language, self.searches = search_with_language, searches
        self.labels, self.word_counts = labels, word_counts
        if self.strict_folds and folds > 1:
            # Labels that one fold's models made would carry every other fold's back to it.
            iterations = min(iterations, 1)
        self.folds, self.iterations = folds, iterations if steps or language is not None else 0
        self.min_change, self.min_seconds, self.supervised = min_change, min_seconds, supervised

    @property
    def acoustic(self) -> list[AcousticAdaptation]:
        return [step for step in self._steps if isinstance(step, AcousticAdaptation)]

    def label(
        self,
        segment: RecognisedSegment,
        fold: int | None = None,
        store: Store | None = None,
        key: Hashable = None,
        counts: WordCounts | None = None,
    ) -> LabelledSegment:
        """The weighted states and the word counts that the updates learn from.

        Args:
            fold: give each segment one to get `AdaptedModels.held_out`.
            store, key: where the result waits. By default it stays in memory, with its gradients.
            counts: the words to count, in place of the segment's own.
        """
        [posteriors] = self.batch_posteriors([segment])
        return self._stored(segment, posteriors, fold, store, key, counts)

    def label_batch(
        self,
        segments: Sequence[RecognisedSegment],
        places: Sequence[tuple[int | None, Store | None, Hashable]],
    ) -> list[LabelledSegment]:
        """As `label` for each, given its fold, store and key. Weightings see them all at once."""
        if type(self).label is not Adaptation.label:
            return [self.label(own, *place) for own, place in zip(segments, places, strict=True)]
        labelled = zip(segments, self.batch_posteriors(segments), places, strict=True)
        return [self._stored(own, posteriors, *place) for own, posteriors, place in labelled]

    def _stored(
        self,
        segment: RecognisedSegment,
        posteriors: StatePosteriors | None,
        fold: int | None,
        store: Store | None,
        key: Hashable,
        counts: WordCounts | None = None,
    ) -> LabelledSegment:
        if counts is None and self.language is not None:
            counts = self._counts(segment)
        return LabelledSegment.of(
            segment.features, posteriors, counts, fold=fold, store=store, key=key
        )

    def forward(
        self,
        segments: Sequence[LabelledSegment],
        acoustic_model: AcousticModel | None = None,
        language_model: LanguageModel | None = None,
        *,
        executor: Executor | None = None,
    ) -> AdaptedModels:
        """Adapt whichever models are given on `segments`. The given ones never change.

        Gradients reach the weightings, the priors and the given models, unless an `executor` moves
        the work to its threads.
        """
        executor, folds = executor or Executor(), folds_in(segments)
        acoustic: Mapping[int, AcousticModel | None] = dict.fromkeys(folds, acoustic_model)
        language: Mapping[int, LanguageModel | None] = dict.fromkeys(folds, language_model)
        steps: list[StepResult] = []
        if acoustic_model is not None and self.acoustic:
            if not isinstance(acoustic_model, GaussianMixtures):
                kind = type(acoustic_model).__name__
                raise AsrAdaptError(f"acoustic adaptation needs Gaussian mixtures, not a {kind}")
            acoustic_model, steps, acoustic = adapt_acoustic(
                self.acoustic, acoustic_model, segments, self.strict_folds, executor
            )
        if language_model is not None and self.language is not None:
            language_model, language = adapt_language(
                self.language, language_model, segments, executor
            )
        held_out = {fold: AdaptedModels(acoustic[fold], language[fold]) for fold in folds}
        return AdaptedModels(acoustic_model, language_model, held_out, steps)

    def for_known_words(self, weighting: FrameWeighting | None = None) -> "Adaptation":
        """Its acoustic updates, on all known words at once, with `weighting` if one is given.

        Unsupervised weightings are dropped: they would reject just the words that need learning.
        """
        names = [self.step_names.get(step, str(at)) for at, step in enumerate(self.acoustic)]
        by_step: dict[str, Any] = {}
        if weighting is None and self.supervised:
            weighting, by_step = self.weighting, dict(self.step_weightings.items())
        steps = dict(zip(names, self.acoustic, strict=True))
        return Adaptation(
            steps, weighting, labels=self.labels, supervised=True, step_weightings=by_step
        )

    def make_trainable(self) -> "Adaptation":
        """Turn its parts' priors and shares into parameters, and return this module.

        They are the numbers named `prior`, `*_prior`, `weight`, `alpha`, `beta` or `exponent`.
        """
        for part in self.modules():
            for name, value in list(vars(part).items()):
                if _TRAINABLE.fullmatch(name) and type(value) in (int, float):
                    number = torch.tensor(value, dtype=torch.float64)
                    setattr(part, name, torch.nn.Parameter(number))
        return self

    def posteriors(self, segment: RecognisedSegment) -> StatePosteriors | None:
        """The segment's weighted labels; None if it is supervised and has no usable reference."""
        if (labels := self._labels(segment)) is None:
            return None
        on_device = StatePosteriors(*(part.to(segment.features.device) for part in labels))
        return on_device.weighted(self.weighting.checked(segment))

    def batch_posteriors(
        self, segments: Sequence[RecognisedSegment]
    ) -> list[StatePosteriors | None]:
        """Each segment's labels, with weights (steps, entries): a row for each step of `acoustic`.

        None without such steps, or if adaptation is supervised and it has no usable reference.
        """
        found = {at: self._labels(own) for at, own in enumerate(segments) if self.acoustic}
        labels = {at: own for at, own in found.items() if own is not None}
        if not labels:
            return [None] * len(segments)
        used, steps = [segments[at] for at in labels], self.acoustic
        weights = self.weighting.for_batch(used, steps)
        if self.step_names:
            rows = dict(zip(steps, weights, strict=True))
            for step, name in self.step_names.items():
                own = self.step_weightings[name]
                assert isinstance(own, FrameWeighting)
                [rows[step]] = own.for_batch(used, [step])
            weights = torch.stack([rows[step] for step in steps])
        weighted = _weighted(list(labels.values()), [len(own.features) for own in used], weights)
        by_place = dict(zip(labels, weighted, strict=True))
        return [by_place.get(at) for at in range(len(segments))]

    def _counts(self, segment: RecognisedSegment) -> WordCounts:
        if not self.supervised:
            return word_counts(segment.hypothesis, self.word_counts)
        known = [] if segment.reference is None else [segment.reference.words]
        return WordCounts.from_sentences(segment.decoder.language_model, known)

    def _labels(self, segment: RecognisedSegment) -> StatePosteriors | None:
        labelled = segment.reference if self.supervised else segment.hypothesis
        if labelled is None:
            return None
        if self.labels == "forward_backward":
            sentence = segment.decoder.word_graph(labelled.words)
            found = segment.decoder.state_posteriors(
                segment.features, sentence, segment.acoustic_model
            )
            if found:
                return StatePosteriors(*(part.cpu() for part in found))
        return (lattice_posteriors if self.labels == "lattice" else viterbi_posteriors)(labelled)


def _weighted(
    labels: Sequence[StatePosteriors], lengths: Sequence[int], weights: Tensor
) -> list[StatePosteriors]:
    """`labels` on the host, of segments of `lengths`, times `weights` (steps, all their frames)."""
    joined, sizes = StatePosteriors.joined(labels, lengths), [len(own.frames) for own in labels]
    own_frames = torch.cat([own.frames for own in labels])
    indices = torch.stack([own_frames, joined.states, joined.frames]).to(weights.device)
    scaled = joined.weights.to(weights.device) * weights[:, indices[2]]
    columns = indices[0].split(sizes), indices[1].split(sizes), scaled.split(sizes, 1)
    return [StatePosteriors(*parts) for parts in zip(*columns, strict=True)]
