"""Speaker-adaptive training."""

from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor
from torch.nn import functional

from asradapt.adaptation.fmllr import Fmllr
from asradapt.adaptation.statistics import accumulate
from asradapt.training.base import Stage
from asradapt.training.chunks import Chunk
from asradapt.training.data import TrainingData
from asradapt.training.mixtures import pooled
from asradapt.training.stages import Reestimate
from asradapt.training.state import TrainingState


class SpeakerAdaptive(Reestimate):
    """`Reestimate` of a canonical model, on features that fMLLR has adapted to it.

    Every other iteration improves each speaker's transform. The speaker-independent model stays as
    it is, for the first pass over a new speaker; both share their states. Later stages train the
    canonical model too.
    """

    def prepare(self, state: TrainingState, data: TrainingData, iteration: int) -> TrainingState:
        if iteration % 2:
            return state
        mixtures, hmm, update = state.mixtures, state.model.hmm, Fmllr()

        def adapt(chunk: Chunk) -> Chunk:
            transforms = dict(chunk.transforms)
            aligned = [example for example in chunk.examples if len(example.visits)]
            for speaker in dict.fromkeys(example.utterance.speaker for example in aligned):
                own = Chunk(
                    [example for example in aligned if example.utterance.speaker == speaker]
                )
                seen = accumulate(
                    mixtures, own.features, own.posteriors(hmm), components=False, for_fmllr=True
                )
                rows = update(mixtures, seen).transform
                identity = torch.eye(rows.shape[1], device=rows.device)
                step = torch.cat([rows, identity[-1:]])
                transforms[speaker] = step @ transforms.get(speaker, identity)
            return replace(chunk, transforms=transforms)

        state = data.revise(state, adapt)
        return replace(state, model=state.model.replace(canonical_model=mixtures))


class SpeakerIndependent(Stage):
    """The model for a first pass: the canonical one, as it would sound in every speaker's voice.

    Trained directly, a Gaussian learns the voices of the few speakers who happened to say its
    sounds. Here each goes through the inverse transforms of all, and takes their mean and variance.

    Args:
        spread: multiplies the variance between the voices, since new speakers lie further out.
        covariance_pooling: as in `Reestimate`.
    """

    def __init__(self, spread: float = 1.5, covariance_pooling: float = 0.35) -> None:
        super().__init__()
        self.require_positive(spread=spread)
        self.require_share(covariance_pooling=covariance_pooling)
        self.spread = spread
        self.covariance_pooling = covariance_pooling

    def forward(self, state: TrainingState, data: TrainingData, iteration: int) -> TrainingState:
        canonical, hmm = state.model.canonical_model, state.model.hmm
        if canonical is None or not canonical.is_diagonal:
            return state  # The first pass keeps the model that was trained directly.

        def of_chunk(chunk: Chunk) -> Sequence[Tensor]:
            """Frames by state, and the moments of the rows b of the inverse transforms."""
            spoken = [own for own in chunk.examples if own.utterance.speaker in chunk.transforms]
            inverses = {name: own.double().inverse()[:-1] for name, own in chunk.transforms.items()}
            b = torch.stack([inverses[example.utterance.speaker] for example in spoken])
            frames = b.new_tensor([len(example.features) for example in spoken])
            weighted = frames[:, None, None] * b
            by_state = chunk.posteriors(hmm).states.bincount(minlength=hmm.num_states)
            return (
                by_state,
                frames.sum(),
                weighted.sum(0),
                torch.einsum("nij,nik->ijk", weighted, b),
            )

        by_state, frames, sums, products = data.sum(state, of_chunk)
        mean_b, products = sums / frames, products / frames
        xi = functional.pad(canonical.means.double(), (0, 1), value=1.0)
        within = canonical.covariances.double() @ products.diagonal(0, 1, 2)[:, :-1].T
        covariances_of_b = products - mean_b[:, :, None] * mean_b[:, None]
        between = torch.stack([(xi @ row * xi).sum(-1) for row in covariances_of_b], -1)
        variances = within + self.spread * between.clamp(min=0)
        mixtures = canonical.replace(means=(xi @ mean_b.T).float(), covariances=variances.float())
        counts = by_state[:, None, None] * canonical.weights
        mixtures = pooled(mixtures, counts, self.covariance_pooling)
        return replace(state, model=state.model.replace(acoustic_model=mixtures))
