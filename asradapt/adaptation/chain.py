"""What adaptation consists of."""

from collections.abc import Mapping, Sequence

import torch

from asradapt.adaptation.base import AcousticAdaptation
from asradapt.adaptation.frame_weighting import FrameWeighting, RecognisedSegment, Uniform
from asradapt.adaptation.labels import lattice_posteriors, viterbi_posteriors
from asradapt.adaptation.language.base import LanguageAdaptation
from asradapt.adaptation.statistics import StatePosteriors
from asradapt.errors import AsrAdaptError

_LABELS = ("viterbi", "forward_backward", "lattice")
_WORD_COUNTS = ("best", "confident", "lattice")


class Adaptation(torch.nn.Module):
    """The loop: select frames and words, adapt, recognise again.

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
        if folds > 1 and kinds != sorted(kinds, reverse=True):
            raise AsrAdaptError(
                "with folds above 1, feature transforms must come before other updates"
            )
        self._steps = torch.nn.ModuleList(steps)
        self.weighting, self.language = weighting, language
        self.search_with_language = search_with_language
        self.labels, self.word_counts = labels, word_counts
        self.folds, self.iterations = folds, iterations if steps or language is not None else 0
        self.min_change, self.min_seconds, self.supervised = min_change, min_seconds, supervised

    @property
    def acoustic(self) -> list[AcousticAdaptation]:
        return [step for step in self._steps if isinstance(step, AcousticAdaptation)]

    def posteriors(self, segment: RecognisedSegment) -> StatePosteriors | None:
        """The segment's weighted labels; None if it is supervised and has no usable reference."""
        labels = self._labels(segment)
        return None if labels is None else labels.weighted(self.weighting.checked(segment))

    def step_posteriors(self, segment: RecognisedSegment) -> list[StatePosteriors] | None:
        """The same for each step of `acoustic`. They differ in their weights alone."""
        if (labels := self._labels(segment)) is None:
            return None
        steps = self.acoustic
        weights = dict(zip(steps, self.weighting.for_updates(segment, steps), strict=True))
        for step, name in self.step_names.items():
            own = self.step_weightings[name]
            assert isinstance(own, FrameWeighting)
            [weights[step]] = own.for_updates(segment, [step])
        return [labels.weighted(weights[step]) for step in steps]

    def _labels(self, segment: RecognisedSegment) -> StatePosteriors | None:
        labelled = segment.reference if self.supervised else segment.hypothesis
        if labelled is None:
            return None
        if self.labels == "forward_backward":
            sentence = segment.decoder.word_graph(labelled.words)
            found = segment.decoder.state_posteriors(
                segment.features, sentence, segment.acoustic_model
            )
            posteriors = StatePosteriors(*found) if found else viterbi_posteriors(labelled)
        else:
            posteriors = (lattice_posteriors if self.labels == "lattice" else viterbi_posteriors)(
                labelled
            )
        return StatePosteriors(*(part.to(segment.features.device) for part in posteriors))
