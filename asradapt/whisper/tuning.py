"""Adapts Whisper to a voice: a scale and a shift for each dimension of its encoder's output.

That is a diagonal fMLLR, fitted by gradients through the decoder. It has under a thousand numbers
for whisper-tiny, too few to learn what captions leave out, and needs no new conversion.
"""

import logging
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from asradapt.whisper.decoding import WhisperDecoder
from asradapt.whisper.differentiable import differentiable_decoder

logger = logging.getLogger(__name__)

_STEP_SIZE = 0.02
_LEAST_STEPS, _MOST_STEPS = 8, 24


class Example(NamedTuple):
    """A window's `states` (frames, width), its written `tokens`, and how much each counts."""

    states: Callable[[], Tensor]
    tokens: Sequence[str]
    weights: Sequence[float]


def tuned(states: Tensor, tuning: Tensor | None) -> Tensor:
    """`states` (..., width) under a `tuning` (2, width), whose zeros would change nothing."""
    if tuning is None:
        return states
    scale, shift = tuning.to(states)
    return states * (1 + scale) + shift


@torch.enable_grad()
def fit_tuning(
    decoder: WhisperDecoder, examples: Sequence[Example], start: Tensor | None = None
) -> Tensor | None:
    """The tuning that a few steps of Adam reach from `start`; `start` if there is nothing to learn.

    However many the examples, each is used, and the steps are few: many would forget the start.
    """
    network, examples = decoder.network, [own for own in examples if any(own.weights)]
    if not examples:
        return start
    if (model := differentiable_decoder(network.name, network.device)) is None:
        logger.warning("%s came already converted, so it cannot be tuned to a voice", network.name)
        return start
    width = examples[0].states().shape[-1]
    tuning = (torch.zeros(2, width) if start is None else start.clone()).to(network.device)
    optimiser = torch.optim.Adam([tuning.requires_grad_()], _STEP_SIZE)
    steps = min(max(len(examples), _LEAST_STEPS), _MOST_STEPS)
    for step in range(steps):
        optimiser.zero_grad()
        for example in examples[step % len(examples) :: steps]:
            pieces, first, owners = decoder.pieces_of(example.tokens)
            weights = np.array(example.weights, np.float32)[owners]
            places = np.flatnonzero(weights)
            ids, wanted, shares = (
                torch.as_tensor(part, device=network.device)
                for part in (pieces, places + first, weights[places] / len(weights))
            )
            states = tuned(example.states().to(tuning), tuning)
            (-shares @ model.log_probs(states, ids, wanted)).backward()
        optimiser.step()
    return tuning.detach().cpu()
