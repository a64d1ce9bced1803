"""Chunks: the fixed pieces of a corpus that are stored, loaded and summed one at a time."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from asradapt.acoustic.hmm import Hmm
from asradapt.adaptation.statistics import StatePosteriors
from asradapt.runtime.timing import Seconds
from asradapt.training.corpus import TrainingUtterance

# The columns of a visit: a stay in one state, told so that it holds for any tying of states.
POSITION, PHONE, LEFT, RIGHT, PLACE, FRAMES = range(6)


@dataclass(frozen=True)
class Example:
    """An utterance with its features (frames, dim), and its alignment (visits, 6) if it has one."""

    utterance: TrainingUtterance
    features: Tensor
    visits: Tensor


@dataclass(frozen=True)
class Chunk:
    """Some minutes of speech, on the model's device.

    Attributes:
        transforms: the fMLLR matrix (dim + 1, dim + 1) of each speaker who has one, for [x, 1].
            The features have been through it.
    """

    examples: Sequence[Example]
    transforms: Mapping[str, Tensor] = field(default_factory=dict)

    @property
    def features(self) -> Tensor:
        """(frames, dim), of all examples."""
        return torch.cat([example.features for example in self.examples])

    @property
    def visits(self) -> Tensor:
        """(visits, 6) int64, of all examples."""
        return torch.cat([example.visits for example in self.examples])

    def posteriors(self, hmm: Hmm) -> StatePosteriors:
        """The alignment, in the tied states of `hmm`."""
        visits = self.visits
        states = visited_states(visits, hmm).repeat_interleave(visits[:, FRAMES])
        return StatePosteriors.from_alignment(states)

    def log_determinant(self) -> Tensor:
        """What the speakers' transforms add to the log-likelihood of all frames."""
        by_speaker = {name: torch.slogdet(matrix)[1] for name, matrix in self.transforms.items()}
        terms = (by_speaker.get(e.utterance.speaker, 0) * len(e.features) for e in self.examples)
        return sum(terms, self.examples[0].features.new_zeros((), dtype=torch.float64))


def visited_states(visits: Tensor, hmm: Hmm) -> Tensor:
    """The tied state (visits,) int64 of each visit."""
    left, right = hmm.context_classes.long()[visits[:, [LEFT, RIGHT]].T]
    sequences = hmm.tying[visits[:, POSITION], visits[:, PHONE], left, right].long()
    return hmm.sequences[sequences, visits[:, PLACE]].long()


def phone_lengths(hmm: Hmm) -> np.ndarray:
    """(phones,) int64: the number of states in each phone's HMM."""
    lengths = np.zeros(len(hmm.phones), np.int64)
    np.maximum.at(lengths, hmm.state_phones().cpu().numpy(), hmm.state_places().cpu().numpy() + 1)
    return lengths


def plan_chunks(
    utterances: Sequence[TrainingUtterance], durations: Sequence[Seconds], size: Seconds
) -> list[list[int]]:
    """Group utterances, by their index, into chunks of at most about `size`.

    A recording stays whole, so that it is decoded once. A speaker is cut only into equal shares,
    since each chunk estimates its own speakers' transforms.
    """
    recordings = defaultdict(list)
    for index, utterance in enumerate(utterances):
        recordings[utterance.source].append(index)
    speakers = defaultdict(list)
    for indices in recordings.values():
        speakers[utterances[indices[0]].speaker].append(indices)

    chunks: list[list[int]] = []
    room = -1.0
    for own in speakers.values():
        lengths = [sum(durations[index] for index in indices) for indices in own]
        total, elapsed = sum(lengths) + 1e-6, 0.0
        shares: list[list[int]] = [[] for _ in range(math.ceil(total / size))]
        for indices, length in zip(own, lengths, strict=True):
            shares[int((elapsed + length / 2) / total * len(shares))] += indices
            elapsed += length
        for share in filter(None, shares):
            length = sum(durations[index] for index in share)
            if length > room:
                chunks.append([])
                room = size
            chunks[-1] += share
            room -= length
    return chunks
