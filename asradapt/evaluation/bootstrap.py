"""Whether one system is really better than another.

The method is that of Bisani and Ney, "Bootstrap estimates for confidence intervals in ASR
performance evaluation".
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asradapt.errors import AsrAdaptError
from asradapt.evaluation.scoring import ErrorCounts


@dataclass(frozen=True)
class WerDifference:
    """The second system's WER minus the first's, in points, with its interval."""

    difference: float
    low: float
    high: float
    probability_of_improvement: float


def paired_bootstrap(
    first: Sequence[ErrorCounts],
    second: Sequence[ErrorCounts],
    *,
    confidence: float = 0.95,
    resamples: int = 10_000,
    seed: int = 0,
) -> WerDifference:
    """Resample blocks, which are the same passages or talks as scored for each system."""
    lengths = np.array([block.reference_length for block in first])
    if not lengths.any() or lengths.tolist() != [block.reference_length for block in second]:
        raise AsrAdaptError("a paired bootstrap needs both systems' errors on the same references")
    if not 0 < confidence < 1 or resamples < 1:
        raise AsrAdaptError("a bootstrap needs a confidence between 0 and 1, and some resamples")
    changes = np.array([after.errors - before.errors for before, after in zip(first, second)])
    generator = np.random.default_rng(seed)
    draws = (generator.integers(len(lengths), size=len(lengths)) for _ in range(resamples))
    differences = np.array([100 * changes[d].sum() / max(lengths[d].sum(), 1) for d in draws])
    low, high = np.quantile(differences, [(1 - confidence) / 2, (1 + confidence) / 2])
    observed = 100 * changes.sum() / lengths.sum()
    return WerDifference(float(observed), float(low), float(high), float((differences < 0).mean()))
