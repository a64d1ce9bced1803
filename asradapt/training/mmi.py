"""Maximum mutual information training, by extended Baum-Welch with I-smoothing.

See Povey and Woodland, "Minimum Phone Error and I-Smoothing for Improved Discriminative Training".
"""

from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor

from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.map import check_strengths, floored
from asradapt.adaptation.statistics import StatePosteriors, accumulate
from asradapt.search.decoder import Decoder
from asradapt.search.losses import sum_paths
from asradapt.search.settings import DecodeSettings
from asradapt.training.base import Stage
from asradapt.training.chunks import Chunk, Example
from asradapt.training.data import TrainingData
from asradapt.training.state import TrainingState

_VARIANCE_FLOOR = 0.01
_LEAST_DAMPING = 1e-3


class Mmi(Stage):
    """Makes the true words likelier than their rivals, which each iteration finds anew by decoding
    with the transcripts' unigram. Its objective is log P(words | speech) per frame.

    Means and diagonal variances change; full covariances, mixture weights and transitions do not.

    Args:
        smoothing: this many frames at its maximum-likelihood estimate are added to each Gaussian.
        damping: E. The present Gaussian counts at least E times the rivals' frames.
        language_weight: a larger one lets more rivals compete. None takes the model's.
    """

    def __init__(
        self,
        iterations: int = 4,
        smoothing: float = 100.0,
        damping: float = 2.0,
        language_weight: float | None = None,
    ) -> None:
        super().__init__(iterations)
        self.require_positive(damping=damping, language_weight=language_weight)
        check_strengths(smoothing=smoothing)
        self.smoothing = smoothing
        self.damping = damping
        self.language_weight = language_weight

    def forward(self, state: TrainingState, data: TrainingData, iteration: int) -> TrainingState:
        mixtures, settings = state.mixtures, DecodeSettings(language_weight=self.language_weight)
        decoder = Decoder(state.model.replace(acoustic_model=mixtures), data.engine, settings)

        def statistics(chunk: Chunk) -> Sequence[Tensor]:
            results = ((example, _compete(decoder, example)) for example in chunk.examples)
            found = [(example.features, *result) for example, result in results if result]
            if not found:
                return ()
            features, true, rivals, log_probs = zip(*found, strict=True)
            joined, lengths = torch.cat(features), [len(part) for part in features]
            sides = (StatePosteriors.joined(side, lengths) for side in (true, rivals))
            sums = (accumulate(mixtures, joined, side, components=False) for side in sides)
            return *(side.gaussians for side in sums), torch.stack(log_probs).sum()

        numerator, denominator, total = data.sum(state, statistics)
        updated = extended_baum_welch(
            mixtures, numerator, denominator, self.smoothing, self.damping
        )
        return replace(state.updated(updated), objective=float(total / numerator[:, 0, :, 0].sum()))


def _compete(
    decoder: Decoder, example: Example
) -> tuple[StatePosteriors, StatePosteriors, Tensor] | None:
    """Posteriors given the true words and given any words, and log P(true words | speech)."""
    words, scores = example.utterance.words, decoder.log_likelihoods(example.features)
    [true] = decoder.state_lattices([scores], [decoder.word_graph(words)])
    [rivals] = decoder.state_lattices([scores])
    if true is None or rivals is None:
        return None
    of_true, of_rivals = sum_paths(decoder.engine, [true, rivals], [scores, scores])
    unigram = decoder.language_model
    prior = unigram(*(part.to(scores.device) for part in unigram.events([words]))).sum()
    return (
        StatePosteriors(*true.state_posteriors(of_true.posteriors)),
        StatePosteriors(*rivals.state_posteriors(of_rivals.posteriors)),
        of_true.total + prior - of_rivals.total,
    )


def extended_baum_welch(
    model: GaussianMixtures,
    numerator: Tensor,
    denominator: Tensor,
    smoothing: float,
    damping: float,
) -> GaussianMixtures:
    """Estimate from numerator - denominator + D frames of the present Gaussian.

    Both are as `Statistics.gaussians`. D is at least twice what keeps every variance positive.
    """
    means, variances, dim = model.means.double(), model.variances.double(), model.means.shape[-1]
    difference = numerator * (1 + smoothing / numerator[..., :1].clamp(min=1)) - denominator
    counts, sums = difference[..., :1], difference[..., 1 : 1 + dim]
    pulls, least = sums - counts * means, -counts
    if model.is_diagonal:
        scatter = difference[..., 1 + dim :] - means * (sums + pulls)
        # The larger root in D of (scatter + D variance) (count + D) = pull^2.
        spread = scatter / variances
        roots = ((spread - counts).square() + 4 * pulls.square() / variances).sqrt()
        least = ((roots - spread - counts) / 2).amax(-1, keepdim=True)
    held = torch.maximum(damping * denominator[..., :1], 2 * least).clamp(min=_LEAST_DAMPING)
    shifts = pulls / (counts + held)
    changes = {"means": means + shifts}
    if model.is_diagonal:
        estimate = (scatter + held * variances) / (counts + held) - shifts.square()
        changes["covariances"] = floored(estimate, model, _VARIANCE_FLOOR)
    return model.replace(**{name: new.to(model.means.dtype) for name, new in changes.items()})
