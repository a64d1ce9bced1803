"""Weights from the lattice's word posteriors."""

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
        confidences = segment.frame_confidences()
        return confidences.clamp(min=1e-6) ** self.exponent * (confidences >= self.threshold)
