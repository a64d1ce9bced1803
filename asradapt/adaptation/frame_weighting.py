"""The interface of every frame weighting."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from asradapt.acoustic.base import AcousticModel
from asradapt.adaptation.base import AcousticAdaptation
from asradapt.adaptation.rescoring import cell_scores
from asradapt.errors import AsrAdaptError
from asradapt.runtime.timing import Seconds
from asradapt.search.decoder import Decoder
from asradapt.search.recognition import Recognition
from asradapt.transcript.words import Word

_LEVELS = ("forward", "for_updates", "for_batch")


@dataclass(frozen=True)
class RecognisedSegment:
    """What a weighting may look at.

    Attributes:
        start: its time in the recording.
        features: (frames, dim).
        hypothesis: what `decoder` found with `acoustic_model`.
        reference: the forced alignment of the known words; None unless adaptation is supervised.
        others: the words that each other recogniser heard here, timed in the recording.
    """

    start: Seconds
    features: Tensor
    hypothesis: Recognition
    decoder: Decoder
    acoustic_model: AcousticModel
    reference: Recognition | None = None
    others: Sequence[Sequence[Word]] = ()

    def frame_confidences(self) -> Tensor:
        """(frames,): the chance that the hypothesis's word there is right; a filler's posterior."""
        return torch.from_numpy(self.hypothesis.frame_confidences()).to(self.features)

    def log_likelihoods(self, frames: Tensor, states: Tensor) -> Tensor:
        """(cells,): `acoustic_model`'s score for each of `frames` in its one of `states`."""
        return cell_scores(self.decoder, self.acoustic_model, self.features, frames, states)


class FrameWeighting(torch.nn.Module, ABC):
    """How much each frame counts in the statistics. Override `forward`.

    Attributes:
        needs_reference, needs_others: a run that cannot supply these is refused at its start.
    """

    needs_reference: bool = False
    needs_others: bool = False

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        # An inherited `for_updates` or `for_batch` need not call the method that it stands for,
        # and would hide an override of that.
        for count, name in enumerate(_LEVELS[1:], start=2):
            first = next(c for c in cls.__mro__ if set(_LEVELS[:count]) & vars(c).keys())
            if name not in vars(first):
                setattr(cls, name, getattr(FrameWeighting, name))

    @abstractmethod
    def forward(self, segment: RecognisedSegment) -> Tensor:
        """Weights (frames,) on the features' device: 0 rejects a frame, 2 counts it twice."""

    def for_updates(
        self, segment: RecognisedSegment, updates: Sequence[AcousticAdaptation]
    ) -> list[Tensor]:
        """Each update's weights (frames,); the same for all, unless this is overridden."""
        return [self.checked(segment)] * len(updates)

    def for_batch(
        self, segments: Sequence[RecognisedSegment], updates: Sequence[AcousticAdaptation]
    ) -> Tensor:
        """Weights (updates, frames of all `segments`). Override it to serve a GPU in one go."""
        return torch.cat([torch.stack(self.for_updates(own, updates)) for own in segments], 1)

    def checked(self, segment: RecognisedSegment) -> Tensor:
        """The result of `forward`, if it is (frames,) weights that are finite and not negative."""
        weights = self(segment)
        expected = (len(segment.features),)
        if not isinstance(weights, Tensor) or weights.shape != expected:
            found = tuple(weights.shape) if isinstance(weights, Tensor) else type(weights).__name__
            raise AsrAdaptError(
                f"{type(self).__name__} returned {found}, not (frames,) = {expected}"
            )
        if not (weights.isfinite() & (weights >= 0)).all():
            raise AsrAdaptError(f"{type(self).__name__} returned negative, infinite or NaN weights")
        return weights


class Uniform(FrameWeighting):
    """Every frame counts once."""

    def forward(self, segment: RecognisedSegment) -> Tensor:
        return torch.ones_like(segment.features[:, 0])

    def for_batch(
        self, segments: Sequence[RecognisedSegment], updates: Sequence[AcousticAdaptation]
    ) -> Tensor:
        frames = sum(len(segment.features) for segment in segments)
        return segments[0].features.new_ones(len(updates), frames)
