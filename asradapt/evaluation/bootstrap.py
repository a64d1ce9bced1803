"""Whether one system is really better than another.

The method is that of Bisani and Ney, "Bootstrap estimates for confidence intervals in ASR
performance evaluation".
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asradapt.errors import AsrAdaptError
from asradapt.evaluation.scoring import ErrorCounts

_CONFIDENCE = 0.95
_RESAMPLES = 10_000


@dataclass(frozen=True)
class WerDifference:
    """The second system's WER minus the first's, in points, with its 95% interval."""

    difference: float
    low: float
    high: float


def paired_bootstrap(first: Sequence[ErrorCounts], second: Sequence[ErrorCounts]) -> WerDifference:
    """Resample blocks, which are the same passages or talks as scored for each system."""
    if len(first) != len(second) or not any(block.reference_length for block in first):
        raise AsrAdaptError("a paired bootstrap needs both systems' errors on the same references")
    # A reference with alternatives may have another length for each system.
    counts = np.array([[(b.errors, b.reference_length) for b in own] for own in (first, second)])

    def difference(blocks: np.ndarray) -> float:
        errors, lengths = (np.bincount(blocks, minlength=len(first)) @ counts).T
        before, after = 100 * errors / lengths.clip(min=1)
        return float(after - before)

    generator = np.random.default_rng(0)
    draws = (generator.integers(len(first), size=len(first)) for _ in range(_RESAMPLES))
    differences = list(map(difference, draws))
    low, high = np.quantile(differences, [(1 - _CONFIDENCE) / 2, (1 + _CONFIDENCE) / 2])
    return WerDifference(difference(np.arange(len(first))), float(low), float(high))
