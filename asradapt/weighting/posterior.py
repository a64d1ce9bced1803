"""Weights from the lattice's word posteriors."""

import numpy as np
import torch
from torch import Tensor

from asradapt.adaptation.frame_weighting import FrameWeighting, RecognisedSegment


class PosteriorConfidence(FrameWeighting):
    """A word's frames count by its calibrated confidence, and a filler's by its posterior.

    Args:
        threshold: frames below it count zero.
        exponent: the others count confidence ** exponent, so 0 makes it a plain selection.
    """

    def __init__(self, threshold: float = 0.0, exponent: float | Tensor = 1.0) -> None:
        super().__init__()
        self.threshold = threshold
        self.exponent = exponent

    def forward(self, segment: RecognisedSegment) -> Tensor:
        found = segment.hypothesis
        arcs, lattice = found.path, found.lattice
        by_arc = np.where(
            lattice.words[arcs] >= 0, found.confidences(arcs), found.word_posteriors[arcs]
        )
        by_frame = np.repeat(by_arc, (lattice.ends - lattice.starts)[arcs])
        confidences = torch.from_numpy(by_frame).to(segment.features)
        return confidences.clamp(min=1e-6) ** self.exponent * (confidences >= self.threshold)
