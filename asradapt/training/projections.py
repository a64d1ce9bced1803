"""The stages that learn features: LDA, MLLT, and segmental features."""

from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor

from asradapt.adaptation.fmllr import Fmllr
from asradapt.adaptation.statistics import Statistics, accumulate
from asradapt.errors import AsrAdaptError
from asradapt.features.cepstra import CepstralFrontEnd
from asradapt.features.spliced import Spliced, splice
from asradapt.training.base import Stage
from asradapt.training.chunks import Chunk
from asradapt.training.data import TrainingData
from asradapt.training.estimation import restart
from asradapt.training.stages import Reestimate
from asradapt.training.state import TrainingState

_RIDGE = 1e-6
_MLLT_SWEEPS = 20


class Lda(Stage):
    """Features become the `dim` directions that best tell the tied states of speech apart, in a
    window of static features `context` frames to each side. Mixtures start again at one Gaussian.
    """

    def __init__(self, dim: int = 40, context: int = 3) -> None:
        super().__init__()
        self.require_positive(dim=dim, context=context)
        self.dim = dim
        self.context = context

    def forward(self, state: TrainingState, data: TrainingData, iteration: int) -> TrainingState:
        total, between = _covariances(state, data, self.context, self.context)
        within = total - between + torch.diag(_RIDGE * (total.diagonal() + 1))
        whitening = torch.linalg.inv(torch.linalg.cholesky(within))
        projection = _principal_axes(whitening @ between @ whitening.T, self.dim) @ whitening
        inner = state.model.front_end
        front_end = Spliced(inner, projection.float(), self.context, self.context, False)
        return restart(state, data, front_end=front_end)


class KarhunenLoeve(Stage):
    """Segmental features: the `dim` principal components of `frames` successive static frames,
    followed by the deltas. Mixtures start again at one Gaussian.

    See Nakagawa, Watanabe, Nishizaki and Utsuro, "An Unsupervised Speaker Adaptation Method for
    Lecture-Style Spontaneous Speech Recognition Using Multiple Recognition Systems".
    """

    def __init__(self, dim: int = 24, frames: int = 4) -> None:
        super().__init__()
        self.require_positive(dim=dim, frames=frames)
        self.dim = dim
        self.frames = frames

    def forward(self, state: TrainingState, data: TrainingData, iteration: int) -> TrainingState:
        before, after = self.frames // 2, (self.frames - 1) // 2
        projection = _principal_axes(_covariances(state, data, before, after)[0], self.dim)
        front_end = Spliced(state.model.front_end, projection.float(), before, after, True)
        return restart(state, data, front_end=front_end)


class Mllt(Reestimate):
    """`Reestimate`, while every other iteration turns the features of `Lda` to suit diagonal
    covariances (Gales, "Semi-Tied Covariance Matrices for Hidden Markov Models").
    """

    def prepare(self, state: TrainingState, data: TrainingData, iteration: int) -> TrainingState:
        old, mixtures, hmm = state.model.front_end, state.mixtures, state.model.hmm
        is_adapted = state.model.canonical_model is not None
        if (
            not isinstance(old, Spliced)
            or old.keep_deltas
            or is_adapted
            or not mixtures.is_diagonal
        ):
            raise AsrAdaptError(
                "Mllt needs diagonal covariances, after Lda and before SpeakerAdaptive"
            )
        if iteration % 2 == 0:
            return state

        def of_chunk(chunk: Chunk) -> Sequence[Tensor]:
            posteriors = chunk.posteriors(hmm)
            seen = accumulate(
                mixtures, chunk.features, posteriors, components=False, for_fmllr=True
            )
            assert seen.features is not None
            return seen.gaussians, seen.features

        gaussians, by_row = data.sum(state, of_chunk)
        seen = Statistics(gaussians, None, None, gaussians.new_zeros(()))
        # fMLLR's sums are about the origin. About each Gaussian's mean, with no pull towards it,
        # the same rows maximise the same objective.
        means, sums = mixtures.means.double().flatten(0, 2), seen.sums(mixtures).flatten(0, 2)
        halves = sums - seen.counts.flatten()[:, None] * means / 2
        precisions = 1 / mixtures.variances.double().flatten(0, 2)
        crossed = torch.stack([(halves * column[:, None]).T @ means for column in precisions.T])
        dim, centred = means.shape[1], torch.zeros_like(by_row)
        centred[:, :dim, :dim] = by_row[:, :dim, :dim] - crossed - crossed.transpose(1, 2)
        solve = Fmllr(prior=0.0, min_frames=0.0, iterations=_MLLT_SWEEPS)
        rotation = solve(mixtures, replace(seen, features=centred)).transform[:, :-1]

        # Keeping volumes keeps likelihoods comparable from one iteration to the next.
        scale = (torch.slogdet(rotation)[1] / dim).exp()
        rotation = rotation / scale
        front_end = Spliced(old.inner, rotation @ old.projection, old.before, old.after, False)
        state = replace(state, model=state.model.replace(front_end=front_end))
        covariances = mixtures.covariances / scale**2
        return state.updated(
            mixtures.replace(means=mixtures.means @ rotation.T, covariances=covariances)
        )


def _covariances(
    state: TrainingState, data: TrainingData, before: int, after: int
) -> tuple[Tensor, Tensor]:
    """Of windows of static features in speech: the total covariance, and that between states."""
    front_end, hmm = state.model.front_end, state.model.hmm
    if isinstance(front_end, Spliced):
        raise AsrAdaptError("an experiment can have only one Lda or KarhunenLoeve stage")
    has_deltas = isinstance(front_end, CepstralFrontEnd) and front_end.deltas
    statics = state.mixtures.means.shape[-1] // (3 if has_deltas else 1)
    is_speech = ~hmm.filler_states()

    def of_chunk(chunk: Chunk) -> Sequence[Tensor]:
        states = chunk.posteriors(hmm).states
        windows = [splice(e.features[None, :, :statics], before, after)[0] for e in chunk.examples]
        speech = torch.cat(windows).double() * is_speech[states, None]
        sums = speech.new_zeros(hmm.num_states, speech.shape[1]).index_add_(0, states, speech)
        return states.bincount(minlength=hmm.num_states) * is_speech, sums, speech.T @ speech

    counts, sums, products = data.sum(state, of_chunk)
    mean = sums.sum(0) / counts.sum()
    between = (sums / counts.clamp(min=1)[:, None]).T @ sums
    return products / counts.sum() - mean.outer(mean), between / counts.sum() - mean.outer(mean)


def _principal_axes(covariance: Tensor, dim: int) -> Tensor:
    if dim > len(covariance):
        raise AsrAdaptError(f"dim={dim} is more than the {len(covariance)} features in the window")
    return torch.linalg.eigh(covariance)[1].flip(1)[:, :dim].T
