"""The stages that turn aligned speech into a head on a pretrained encoder."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from asradapt.acoustic.discriminative import DiscriminativeGaussians
from asradapt.acoustic.hmm import Hmm
from asradapt.errors import AsrAdaptError
from asradapt.runtime import cluster
from asradapt.runtime.waiting import waiting_for
from asradapt.training.base import Stage
from asradapt.training.data import TrainingData
from asradapt.training.encoder import topology
from asradapt.training.encoder.crops import Crops
from asradapt.training.encoder.gaussian_layer import GaussianLayer, adaptation_gain
from asradapt.training.encoder.speech import EncodedSpeech
from asradapt.training.state import TrainingState
from asradapt.whisper.front_end import WhisperFeatures
from asradapt.whisper.network import WhisperNetwork

_WARM_UP_STEPS = 20
_MEANS_RATE = 3.0
"""The means learn this many times as fast as the head, since each sees few frames."""


class EncodeSpeech(Stage):
    """Augments the speech, and stores the encoder's output: 180 MB an hour with whisper-base."""

    def __init__(self, speech: EncodedSpeech) -> None:
        super().__init__()
        self.speech = speech

    def fetch(self) -> None:
        self.speech.revision()

    def forward(self, state: TrainingState, data: TrainingData, iteration: int) -> TrainingState:
        network = WhisperNetwork.load(self.speech.encoder, state.model.device, data.jobs)
        files = self.speech.files(data, network.revision)

        def encode(chunk: int) -> None:
            for file in files[chunk]:
                file.encode(network)

        with waiting_for("encoding the speech, which is the longest stage"):
            data.write_each(encode)
        return state


class TrainHead(Stage):
    """Trains a head, and a Gaussian for each state, on what `EncodeSpeech` stored.

    An iteration is an epoch, and its objective is log P(state | features) per frame. The states are
    some of those of the model before, which gave the alignments.

    Args:
        hidden, layers, dim: the size of the head, as in `WhisperFeatures`.
        thinning: one of this many of each phone's states is kept.
        learning_rate: AdamW's at the start. It falls evenly to zero.
        batch_size: stretches of two seconds, for each rank.
        dropout: the share of the encoder's outputs that are hidden in each stretch.
        consistency: the weight of `adaptation_gain` in the loss. It makes the features lie around
            their means as the Gaussians say, which the step sizes and priors of adaptation assume.
    """

    def __init__(
        self,
        speech: EncodedSpeech,
        iterations: int,
        hidden: int = 256,
        layers: int = 2,
        dim: int = 40,
        thinning: int = 2,
        learning_rate: float = 0.004,
        batch_size: int = 12,
        dropout: float = 0.1,
        consistency: float = 0.15,
    ) -> None:
        super().__init__(iterations)
        sizes = {
            "hidden": hidden,
            "layers": layers,
            "dim": dim,
            "thinning": thinning,
            "batch_size": batch_size,
        }
        for name, size in sizes.items():
            if not (isinstance(size, int) and size > 0):
                raise AsrAdaptError(
                    f"TrainHead: {name} must be a whole number above 0, not {size!r}"
                )
        self.require_positive(learning_rate=learning_rate, consistency=consistency or None)
        if not (isinstance(dropout, int | float) and 0 <= dropout < 1):
            raise AsrAdaptError(f"TrainHead: dropout must be from 0 to below 1, not {dropout!r}")
        self.speech, self.thinning = speech, thinning
        self.hidden, self.layers, self.dim = hidden, layers, dim
        self.learning_rate, self.batch_size = learning_rate, batch_size
        self.dropout, self.consistency = dropout, consistency

    def forward(self, state: TrainingState, data: TrainingData, iteration: int) -> TrainingState:
        hmm = topology.thinned(state.model.hmm, self.thinning if iteration == 0 else 1)
        crops = Crops.of(self.speech, data, state, hmm)
        with torch.random.fork_rng([]), _threads(data.jobs), torch.enable_grad():
            torch.random.default_generator.manual_seed(data.seed + iteration)
            if iteration == 0:
                state = self._untrained(state, crops, hmm)
            random = np.random.default_rng([data.seed, iteration])
            return self._epoch(state, crops, hmm, random, iteration)

    def _untrained(self, state: TrainingState, crops: Crops, hmm: Hmm) -> TrainingState:
        front_end = WhisperFeatures(
            self.speech.encoder_name(),
            self.speech.revision(),
            crops.width,
            self.hidden,
            self.layers,
            self.dim,
        )
        family = topology.parents(hmm)
        means = 0.3 * torch.randn(int(family.max()) + 1, self.dim)[family]
        model = state.model.replace(
            front_end=front_end,
            acoustic_model=DiscriminativeGaussians(
                means, torch.ones_like(means), torch.zeros(len(means)), hmm.filler_states()
            ),
            hmm=topology.with_observed_durations(hmm, crops.labels),
            canonical_model=None,
        )
        return replace(state, model=model.to(state.model.device))

    def _epoch(
        self, state: TrainingState, crops: Crops, hmm: Hmm, random: np.random.Generator, epoch: int
    ) -> TrainingState:
        front_end, device = state.model.front_end, state.model.device
        assert isinstance(front_end, WhisperFeatures)
        head = front_end.head.requires_grad_().train()
        counts = crops.labels[crops.labels != topology.UNLABELLED].bincount(
            minlength=hmm.num_states
        )
        layer = GaussianLayer(
            state.mixtures.means[:, 0, 0], topology.kinship(hmm), counts.float()
        ).to(device)
        groups: list[dict] = [
            {"params": head.parameters()},
            {"params": layer.parameters(), "weight_decay": 0},
        ]
        optimiser = torch.optim.AdamW(groups, betas=(0.9, 0.98), weight_decay=0.1)
        batches, total = crops.batches(self.batch_size, random), torch.zeros((), device=device)
        for step, batch in enumerate(batches):
            # A checkpoint does not hold Adam's moments, so each epoch warms them up again.
            rate = self.learning_rate * min(1, (step + 1) / min(_WARM_UP_STEPS, len(batches)))
            rate *= 1 - (epoch + step / len(batches)) / self.iterations
            for group, scale in zip(optimiser.param_groups, (1, _MEANS_RATE), strict=True):
                group["lr"] = rate * scale
            states, labels = crops.load(batch)
            states, known = self._masked(states).to(device), labels != topology.UNLABELLED
            features = head(states)[known]
            error, means = layer(features, labels[known].to(device))
            optimiser.zero_grad()
            (error + self.consistency * adaptation_gain(features, means)).backward()
            _average_gradients([*head.parameters(), *layer.parameters()])
            optimiser.step()
            total += error.detach()
        head.requires_grad_(False).eval()
        if not math.isfinite(objective := -float(total) / len(batches)):
            raise AsrAdaptError("training the head diverged; lower its learning_rate")
        mixtures = layer.gaussians(state.mixtures.fillers)
        return replace(state.updated(mixtures), objective=objective)

    def _masked(self, states: Tensor) -> Tensor:
        """Each hidden output is held at its average, so that the others keep their scale."""
        is_hidden = torch.rand(len(states), 1, states.shape[2]) < self.dropout
        return torch.where(is_hidden, states.mean((0, 1)), states)


def _average_gradients(parameters: Sequence[Tensor]) -> None:
    if cluster.world_size() > 1:
        gradients = [part.grad for part in parameters if part.grad is not None]
        [total] = cluster.summed([torch.cat([part.flatten() for part in gradients]).double()])
        for gradient, own in zip(gradients, total.split([part.numel() for part in gradients])):
            gradient.copy_(own.view_as(gradient) / cluster.world_size())


@contextmanager
def _threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)
