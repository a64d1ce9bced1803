"""How often a back-off n-gram expects each of its n-grams, in place of its training text."""

from itertools import pairwise

import torch
from torch import Tensor

from asradapt.language.base import SENTENCE_END, SENTENCE_START
from asradapt.language.ngram import WORD_BITS, BackoffNgram
from asradapt.language.ngram_tables import lower_order_probs

_MAX_ITERATIONS = 8
_STEP = 0.8  # Full steps would oscillate on very regular text.
_TOLERANCE = 0.05  # total change of the word frequencies


def excess_probs(model: BackoffNgram, length: int) -> Tensor:
    """What each n-gram of that length has beyond the probability that backing off would give it."""
    level, below = model.levels[length - 1], model.levels[length - 2]
    backed_off = below.backoffs[level.keys >> WORD_BITS].exp() * lower_order_probs(model, length)
    return level.log_probs.exp() - backed_off.float()


def ngram_frequencies(model: BackoffNgram) -> list[Tensor]:
    """For each level, p(h) p(w | h): how often each n-gram occurs, per word of the model's text.

    The lower orders of a Kneser-Ney model are not frequencies, so the chain rule only gives the
    start of a power iteration toward the model's stationary distribution.
    """
    levels = model.levels
    start, end = model.vocabulary.ids([SENTENCE_START, SENTENCE_END])
    # All n-grams are numbered in one row, after the empty one, which is 0.
    bounds = [0, *torch.tensor([1, *map(len, levels)]).cumsum(0).tolist()]
    spans = [slice(first, last) for first, last in pairwise(bounds[1:])]
    contexts = [first + (level.keys >> WORD_BITS) for first, level in zip(bounds, levels)]
    suffixes = [_longest_suffixes(model, n, bounds) for n in range(1, model.order + 1)]
    probs = [level.log_probs.exp() for level in levels]
    excess = [probs[0], *(excess_probs(model, n) for n in range(2, model.order + 1))]
    backoffs = [level.backoffs.exp() for level in levels[:-1]]

    def restart_sentences(frequencies: Tensor) -> None:
        frequencies[1 + start] = 0
        frequencies[1:] /= frequencies[spans[0]].sum()
        frequencies[1 + start] = frequencies[1 + end]

    frequencies = probs[0].new_ones(bounds[-1])
    for span, context, prob in zip(spans, contexts, probs):
        frequencies[span] = frequencies[context] * prob
        if span is spans[0]:
            restart_sentences(frequencies)
    for _ in range(_MAX_ITERATIONS if model.order > 1 else 0):
        # How much of the text reaches each history's own distribution, directly or by backing off.
        reaching = frequencies[: bounds[-2]].clone()
        reaching[0] += frequencies[1 + start]
        for span, suffix, backoff in list(zip(spans, suffixes, backoffs))[::-1]:
            reaching[1 + end] = 0  # What follows </s> is counted under <s>.
            reaching.scatter_add_(0, suffix, reaching[span] * backoff - frequencies[span])
        updated = torch.zeros_like(frequencies)
        for span, context, suffix, prob, extra in list(
            zip(spans, contexts, suffixes, probs, excess)
        )[::-1]:
            mass = reaching[context].clamp(min=0)
            updated.scatter_add_(0, suffix, updated[span] + mass * extra)
            updated[span] += mass * prob
        updated[0] = 1
        restart_sentences(updated.clamp_(min=0))
        change = (updated - frequencies)[spans[0]].abs().sum()
        frequencies = frequencies.lerp(updated, _STEP)
        if change < _TOLERANCE:
            break
    return [frequencies[span] for span in spans]


def _longest_suffixes(model: BackoffNgram, length: int, bounds: list[int]) -> Tensor:
    """The number of each n-gram's longest proper suffix that is listed."""
    ngrams = model.ngrams(length)
    numbers = torch.zeros_like(ngrams[:, 0])
    for size in range(1, length):
        rows = model.locate(ngrams[:, -size:])
        numbers = torch.where(rows >= 0, rows + bounds[size], numbers)
    return numbers
