"""The interface of every frame weighting."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from asradapt.acoustic.base import AcousticModel
from asradapt.adaptation.base import AcousticAdaptation
from asradapt.errors import AsrAdaptError
from asradapt.runtime.timing import Seconds
from asradapt.search.decoder import Decoder
from asradapt.search.recognition import Recognition
from asradapt.transcript.words import Word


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


class FrameWeighting(torch.nn.Module, ABC):
    """How much each frame counts in the statistics. Override `forward`.

    Attributes:
        needs_reference, needs_others: a run that cannot supply these is refused at its start.
    """

    needs_reference: bool = False
    needs_others: bool = False

    @abstractmethod
    def forward(self, segment: RecognisedSegment) -> Tensor:
        """Weights (frames,) on the features' device: 0 rejects a frame, 2 counts it twice."""

    def for_updates(
        self, segment: RecognisedSegment, updates: Sequence[AcousticAdaptation]
    ) -> list[Tensor]:
        """Each update's weights; the same for all, unless this is overridden."""
        return [self.checked(segment)] * len(updates)

    def checked(self, segment: RecognisedSegment) -> Tensor:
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
