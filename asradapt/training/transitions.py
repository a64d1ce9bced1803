"""Transition probabilities and discrete distributions of state durations."""

import torch
from torch import Tensor

from asradapt.acoustic.hmm import Hmm
from asradapt.training.chunks import FRAMES, visited_states

_LIMITS = (0.01, 0.99)
_PRIOR_VISITS = 5.0


def count_transitions(visits: Tensor, hmm: Hmm) -> Tensor:
    """(states, durations, 2): how often each state was kept, and left, after 1, 2, ... frames."""
    durations, frames = hmm.exit_probs.shape[1], visits[:, FRAMES, None]
    elapsed = torch.arange(1, durations + 1, device=visits.device)
    stays = torch.where(elapsed < durations, frames > elapsed, (frames - durations).clamp(min=0))
    exits = frames.clamp(max=durations) == elapsed
    counts = hmm.exit_probs.new_zeros(hmm.num_states, durations, 2, dtype=torch.float64)
    return counts.index_add_(
        0, visited_states(visits, hmm), torch.stack([stays, exits], -1).double()
    )


def transition_log_likelihood(counts: Tensor, hmm: Hmm) -> Tensor:
    return (counts * torch.stack([1 - hmm.exit_probs, hmm.exit_probs], -1).log()).sum()


def update_transitions(counts: Tensor, hmm: Hmm) -> Hmm:
    """Relative frequencies. A duration that was seldom reached stays near its state's average."""
    exits, totals = counts[..., 1], counts.sum(-1)
    average = (exits.sum(1, keepdim=True) + 1e-6 * hmm.exit_probs) / (
        totals.sum(1, keepdim=True) + 1e-6
    )
    exit_probs = (exits + _PRIOR_VISITS * average) / (totals + _PRIOR_VISITS)
    return _with_exit_probs(hmm, exit_probs.clamp(*_LIMITS))


def with_durations(hmm: Hmm, durations: int) -> Hmm:
    """The HMM with a chance of leaving for each of the first `durations` frames in a state."""
    columns = torch.arange(durations, device=hmm.exit_probs.device)
    return _with_exit_probs(hmm, hmm.exit_probs[:, columns.clamp(max=hmm.exit_probs.shape[1] - 1)])


def _with_exit_probs(hmm: Hmm, exit_probs: Tensor) -> Hmm:
    return Hmm(hmm.phones, hmm.fillers, hmm.context_classes, hmm.tying, hmm.sequences, exit_probs)
