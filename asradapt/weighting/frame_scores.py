"""Frame-by-frame likelihoods of competing paths."""

import torch
from numpy import ndarray
from torch import Tensor

from asradapt.adaptation.frame_weighting import RecognisedSegment


def frame_scores(segment: RecognisedSegment, states: ndarray) -> Tensor:
    """Acoustic log-likelihoods (paths, frames) along the tied `states` (paths, frames)."""
    frames = torch.arange(states.shape[1]).repeat(len(states))
    return segment.log_likelihoods(frames, torch.from_numpy(states).flatten()).view(states.shape)
