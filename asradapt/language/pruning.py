"""Smaller n-grams: Stolcke, "Entropy-based Pruning of Backoff Language Models"."""

import numpy as np
import torch
from torch import Tensor

from asradapt.errors import AsrAdaptError
from asradapt.language.expected_counts import ngram_frequencies
from asradapt.language.ngram import WORD_BITS, BackoffNgram, check_order
from asradapt.language.ngram_tables import lower_order_probs, normalised, remaining_mass, select


def truncate(model: BackoffNgram, order: int) -> BackoffNgram:
    """Drop the n-grams longer than `order`."""
    check_order(order)
    return select(model, [torch.ones_like(level.keys).bool() for level in model.levels[1:order]])


def prune(
    model: BackoffNgram, *, threshold: float | None = None, size: int | None = None
) -> BackoffNgram:
    """Drop the n-grams that matter least, and normalise again. The model must be on the CPU.

    Args:
        threshold: drop an n-gram if that alone raises the perplexity by less than this fraction.
        size: keep at most this many n-grams above the unigrams.
    """
    if (threshold is None and size is None) or not (threshold or 0) >= 0 or (size or 0) < 0:
        raise AsrAdaptError("pruning needs a threshold or a size, and neither may be negative")
    if model.order == 1:
        return model
    costs = [
        _entropy_increases(model, length, histories).numpy()
        for length, histories in enumerate(ngram_frequencies(model)[:-1], start=2)
    ]
    # A history stays for as long as any n-gram that extends it.
    for level, below, above in zip(model.levels[:1:-1], costs[-2::-1], costs[:0:-1], strict=True):
        np.maximum.at(below, (level.keys >> WORD_BITS).numpy(), above)
    cost = np.concatenate(costs)
    kept = cost >= (-np.inf if threshold is None else np.log1p(threshold))
    if size is not None and size < kept.sum():
        bar = np.partition(cost, -size)[-size] if size else np.inf
        kept = cost > bar
        # Ties go to the shorter n-grams, which come first, so no history is lost.
        kept[np.flatnonzero(cost == bar)[: size - kept.sum()]] = True
    return normalised(select(model, torch.from_numpy(kept).split([len(part) for part in costs])))


def _entropy_increases(model: BackoffNgram, length: int, histories: Tensor) -> Tensor:
    """The relative entropy between the model and the model without each n-gram of that length."""
    level = model.levels[length - 1]
    contexts = level.keys >> WORD_BITS
    probs, lower = level.log_probs.double().exp(), lower_order_probs(model, length)
    left = remaining_mass(model, length, probs)[contexts]
    left_below = remaining_mass(model, length, lower)[contexts]
    old_backoff, new_backoff = left / left_below, (left + probs) / (left_below + lower)
    change = probs * (new_backoff * lower / probs).log() + left * (new_backoff / old_backoff).log()
    return (-histories[contexts] * change).nan_to_num().clamp(min=0)
