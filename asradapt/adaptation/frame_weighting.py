"""The interface of every frame weighting."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from asradapt.acoustic.base import AcousticModel
from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.base import AcousticAdaptation
from asradapt.adaptation.statistics import state_log_likelihoods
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

    def frame_confidences(self) -> Tensor:
        """(frames,): the chance that the hypothesis's word there is right; a filler's posterior."""
        found = self.hypothesis
        arcs, lattice = found.path, found.lattice
        by_arc = np.where(
            lattice.words[arcs] >= 0, found.confidences(arcs), found.word_posteriors[arcs]
        )
        by_frame = np.repeat(by_arc, (lattice.ends - lattice.starts)[arcs])
        return torch.from_numpy(by_frame).to(self.features)

    def log_likelihoods(self, frames: Tensor, states: Tensor) -> Tensor:
        """(cells,): `acoustic_model`'s score for each of `frames` in its one of `states`."""
        model, device = self.acoustic_model, self.decoder.model.device
        frames, states = frames.to(device).long(), states.to(device).long()
        if isinstance(model, GaussianMixtures) and type(model).forward is GaussianMixtures.forward:
            return state_log_likelihoods(model, self.features.to(device), frames, states)
        return self.decoder.log_likelihoods(self.features, model)[frames, states]


class FrameWeighting(torch.nn.Module, ABC):
    """How much each frame counts in the statistics. Override `forward`.

    Attributes:
        needs_reference, needs_others: a run that cannot supply these is refused at its start.
    """

    needs_reference: bool = False
    needs_others: bool = False

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        # An inherited `for_updates` need not call `forward`, and would hide the override.
        first = next(c for c in cls.__mro__ if {"forward", "for_updates"} & vars(c).keys())
        if "for_updates" not in vars(first):
            cls.for_updates = FrameWeighting.for_updates  # type: ignore[method-assign]

    @abstractmethod
    def forward(self, segment: RecognisedSegment) -> Tensor:
        """Weights (frames,) on the features' device: 0 rejects a frame, 2 counts it twice."""

    def for_updates(
        self, segment: RecognisedSegment, updates: Sequence[AcousticAdaptation]
    ) -> list[Tensor]:
        """Each update's weights (frames,); the same for all, unless this is overridden."""
        return [self.checked(segment)] * len(updates)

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
