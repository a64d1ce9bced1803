"""Labelled stretches of the encoder's stored output, in random order."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from asradapt.acoustic.hmm import Hmm
from asradapt.errors import AsrAdaptError
from asradapt.runtime import cluster
from asradapt.training.data import TrainingData
from asradapt.training.encoder.speech import EncodedSpeech
from asradapt.training.encoder.state_store import StateFile
from asradapt.training.encoder.topology import UNLABELLED, frame_labels
from asradapt.training.state import TrainingState

_CROP_FRAMES = 100


class Crops:
    """Memory holds the labels; the encoder's output is read a batch at a time.

    Attributes:
        labels: (frames,) int64, the states of all files in a row.
        width: of the encoder's output.
    """

    def __init__(self, files: Sequence[tuple[StateFile, ndarray]]) -> None:
        self._files = [(file, labels) for file, labels in files if (labels != UNLABELLED).sum() > 1]
        if not self._files:
            raise AsrAdaptError("no utterance is aligned, so there is nothing to train a head on")
        self.labels = torch.from_numpy(np.concatenate([own for _, own in self._files])).long()
        self.width = self._files[0][0].states(0, 1).shape[1]
        self._frames = min(_CROP_FRAMES, max(len(labels) for _, labels in self._files))

    @classmethod
    def of(
        cls, speech: EncodedSpeech, data: TrainingData, state: TrainingState, hmm: Hmm
    ) -> "Crops":
        """Labelled with the states of `hmm`, from the alignments of `state`."""
        labelled = []
        by_chunk = zip(speech.chosen(data), speech.files(data, speech.revision()), strict=True)
        for number, (chosen, files) in enumerate(by_chunk):
            visits = data.visits(state, number)
            alignments = [visits[at] for at in chosen]
            labelled += [
                (file, frame_labels(hmm, alignments, data.frame_shift, *file.origins()))
                for file in files
            ]
        return cls(labelled)

    def batches(self, size: int, random: np.random.Generator) -> list[ndarray]:
        """This rank's part of one epoch; every rank gets as many. A row is a file and a frame."""
        crops = []
        for number, (_, labels) in enumerate(self._files):
            if (last := len(labels) - self._frames) >= 0:
                starts = np.arange(-random.integers(self._frames), len(labels), self._frames)
                crops += [
                    (number, start)
                    for start in starts.clip(0, last)
                    if (labels[start : start + self._frames] != UNLABELLED).any()
                ]
        ranks = cluster.world_size()
        shape = (-(-len(crops) // (size * ranks)), ranks, size, 2)
        return list(np.resize(random.permutation(crops), shape)[:, cluster.rank()])

    def load(self, batch: ndarray) -> tuple[Tensor, Tensor]:
        """The encoder's output (crops, frames, width) float32, and labels (crops, frames) int64."""
        states, labels = [], []
        for number, start in batch.tolist():
            file, own = self._files[number]
            states.append(file.states(start, start + self._frames))
            labels.append(own[start : start + self._frames])
        return torch.from_numpy(np.stack(states)).float(), torch.from_numpy(np.stack(labels)).long()
