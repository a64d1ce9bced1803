"""Frame-by-frame likelihoods of competing paths."""

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from asradapt.adaptation.frame_weighting import RecognisedSegment


def frame_scores(segment: RecognisedSegment, states: ndarray) -> Tensor:
    """Acoustic log-likelihoods (paths, frames) along the tied `states` (paths, frames)."""
    scores = segment.decoder.log_likelihoods(segment.features, segment.acoustic_model)
    return scores.gather(1, torch.from_numpy(states.T.astype(np.int64)).to(scores.device)).T
