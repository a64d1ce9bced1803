"""Mixes a small n-gram into a large one, several times faster than `interpolation.merge`."""

import numpy as np
import torch
from torch import Tensor

from asradapt.language.base import NO_WORD
from asradapt.language.ngram import WORD_BITS, WORD_MASK, BackoffNgram, NgramLevel
from asradapt.language.ngram_tables import LOG_ZERO, normalised


def mixed_in(large: BackoffNgram, small: BackoffNgram, weight: float) -> BackoffNgram:
    """(1 - `weight`) `large` + `weight` `small` on the n-grams of either, with `large`'s word ids.

    Both are on the CPU and of one order, and `large` has all of `small`'s words.
    """
    large_ids = torch.tensor(large.vocabulary.ids(small.vocabulary.words))
    small_ids = torch.tensor(small.vocabulary.ids(large.vocabulary.words))
    levels: list[NgramLevel] = []
    rows = torch.zeros(1, dtype=torch.int64)
    for length, level in enumerate(large.levels, start=1):
        keys = rows[level.keys >> WORD_BITS] << WORD_BITS | level.keys & WORD_MASK
        log_probs = level.log_probs
        new = large_ids[small.ngrams(length)]
        if len(new := new[large.locate(new) < 0]):
            contexts = BackoffNgram(large.vocabulary, levels).locate(new[:, :-1])
            keys = torch.cat([keys, contexts << WORD_BITS | new[:, -1]])
            log_probs = torch.cat([log_probs, large(new[:, :-1], new[:, -1])])
        # A stable sort is quick on keys that are nearly in order.
        order = torch.from_numpy(np.argsort(keys.numpy(), kind="stable"))
        rows = (order < len(level)).nonzero()[:, 0]
        mixed = NgramLevel(keys[order], log_probs[order], torch.zeros(len(keys)))
        levels.append(mixed)
        ngrams = small_ids[BackoffNgram(large.vocabulary, levels).ngrams(length)]
        probs = (1 - weight) * mixed.log_probs.exp() + weight * _probs(small, ngrams)
        mixed.log_probs = probs.log().clamp(min=LOG_ZERO)
    return normalised(BackoffNgram(large.vocabulary, levels))


def _probs(model: BackoffNgram, ngrams: Tensor) -> Tensor:
    known = (ngrams[:, -1] != NO_WORD).nonzero()[:, 0]
    probs = model(ngrams[known, :-1], ngrams[known, -1]).exp()
    return torch.zeros(len(ngrams)).index_copy(0, known, probs)
