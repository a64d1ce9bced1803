"""The released path of the weightings' interface, which `Adaptation` needs in its own package."""

from asradapt.adaptation.frame_weighting import FrameWeighting, RecognisedSegment, Uniform

__all__ = ["FrameWeighting", "RecognisedSegment", "Uniform"]
