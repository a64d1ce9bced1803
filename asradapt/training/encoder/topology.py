"""HMMs for the encoder's 20 ms frames, and each frame's state in them."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor
from torch.nn import functional

from asradapt.acoustic.hmm import NO_STATE, Hmm
from asradapt.runtime.timing import Seconds
from asradapt.training.chunks import FRAMES, PHONE, PLACE, phone_lengths, visited_states

UNLABELLED = -1


def thinned(hmm: Hmm, thinning: int) -> Hmm:
    """With one of every `thinning` states of each phone, rounded up, and one for each filler.

    Three states of 20 ms would make every phone last 60 ms, which fast speech does not allow.
    """
    sequences = hmm.sequences.cpu().long()
    lengths = (sequences != NO_STATE).sum(1, keepdim=True)
    is_filler = hmm.filler_states().cpu()[sequences[:, :1]]
    kept = (lengths / thinning).ceil().long().masked_fill(is_filler, 1)
    places = torch.arange(int(kept.max()))
    spread = torch.where(kept == 1, 0.5, places / (kept - 1).clamp(min=1)).clamp(max=1)
    chosen = sequences.gather(1, (spread * (lengths - 1)).round().long())
    chosen = chosen.masked_fill(places >= kept, NO_STATE)
    distinct, rows = chosen.unique(dim=0, return_inverse=True)
    states = distinct[distinct != NO_STATE].unique()
    renumbered = torch.searchsorted(states, distinct).masked_fill(distinct == NO_STATE, NO_STATE)
    tying, exit_probs = rows[hmm.tying.cpu().long()], torch.full((len(states), 1), 0.5)
    return Hmm(hmm.phones, hmm.fillers, hmm.context_classes.cpu(), tying, renumbered, exit_probs)


def parents(hmm: Hmm) -> Tensor:
    """(states,) int64: the same for states at one place of one phone, and for all fillers."""
    own = hmm.state_phones() * hmm.sequences.shape[1] + hmm.state_places()
    return own.masked_fill(hmm.filler_states(), -1).unique(return_inverse=True)[1]


def kinship(hmm: Hmm) -> Tensor:
    """(states, traits): each state's parent, and the shares of its left and right neighbours."""
    states, classes = hmm.num_states, hmm.tying.shape[-1]
    tied = hmm.sequences.long()[hmm.tying.long()]
    contexts = torch.arange(classes)
    traits = [functional.one_hot(parents(hmm)).float()]
    for side in (contexts[:, None, None], contexts[:, None]):
        pairs = (tied * classes + side)[tied != NO_STATE]
        counts = pairs.bincount(minlength=states * classes).view(states, classes)
        shares = counts / counts.sum(1, keepdim=True).clamp(min=1)
        by_place = functional.one_hot(hmm.state_places())[..., None] * shares[:, None]
        traits.append(by_place.flatten(1))
    return torch.cat(traits, 1)


def frame_labels(
    hmm: Hmm, alignments: Sequence[Tensor], shift: Seconds, utterances: ndarray, seconds: ndarray
) -> ndarray:
    """The state of `hmm` at each of `seconds` in `utterances`, which are places in `alignments`.

    Those are visits, in frames of `shift`. A phone's time is shared equally among its states, and
    every filler counts as silence.
    """
    labels, lengths = np.full(len(seconds), UNLABELLED, np.int32), phone_lengths(hmm)
    fillers = torch.tensor([hmm.phones.index(filler) for filler in hmm.fillers])
    for at, visits in enumerate(alignments):
        if not len(visits):
            continue
        ends = visits[:, FRAMES].cumsum(0).numpy()
        begins_phone = visits[:, PLACE] == 0
        bounds = np.append((ends - visits[:, FRAMES].numpy())[begins_phone.numpy()], ends[-1])
        own = np.flatnonzero(utterances == at)
        progress = np.interp(seconds[own] / shift, bounds, np.arange(len(bounds)))
        which, share = np.divmod(progress.clip(max=len(bounds) - 1.001), 1)
        rows = visits[begins_phone][torch.from_numpy(which).long()]
        rows[torch.isin(rows[:, PHONE], fillers), PHONE] = fillers[0]
        rows[:, PLACE] = torch.from_numpy(share * lengths[rows[:, PHONE].numpy()]).long()
        labels[own] = visited_states(rows, hmm).numpy()
    return labels


def with_observed_durations(hmm: Hmm, labels: Tensor) -> Hmm:
    """Each state leaves as often as those of its parent do in `labels` (frames,) int64."""
    family = parents(hmm)
    visits, frames = (
        family[states[states != UNLABELLED]].bincount(minlength=int(family.max()) + 1)
        for states in (labels.unique_consecutive(), labels)
    )
    exit_probs = ((visits + 1) / (frames + 2))[family, None]
    return Hmm(hmm.phones, hmm.fillers, hmm.context_classes, hmm.tying, hmm.sequences, exit_probs)
