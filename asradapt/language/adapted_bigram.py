"""A back-off bigram that stands for any language model in a graph."""

import torch

from asradapt.language.base import SENTENCE_END, SENTENCE_START, LanguageModel
from asradapt.language.ngram import WORD_BITS, WORD_MASK, BackoffNgram, NgramLevel
from asradapt.language.ngram_tables import LOG_ZERO, normalised, unigram_model
from asradapt.language.pruning import prune

_FAVOURED_WORDS = 500


@torch.no_grad()
def adapted_bigram(model: LanguageModel, general: BackoffNgram, size: int) -> BackoffNgram:
    """`model`'s unigrams, and its probabilities for the `size` pairs of words that matter most.

    The candidates are the pairs of `general`, which `model` was adapted from, and all pairs of the
    words that it favours most. Those carry a class n-gram, which lists no pairs of its own. Both
    `general` and the result are on the CPU.
    """
    vocabulary, probs = model.vocabulary, model.unigram_log_probs().cpu().double().exp()
    start, end = vocabulary.ids([SENTENCE_START, SENTENCE_END])
    favoured = probs.topk(min(_FAVOURED_WORDS, len(probs))).indices
    before = torch.cat([favoured[favoured != end], torch.tensor([start])])
    pairs = (before[:, None] << WORD_BITS | favoured[favoured != start]).flatten()
    keys = torch.cat([pairs, *(level.keys for level in general.levels[1:2])]).unique()
    histories, words = (keys >> WORD_BITS)[:, None], keys & WORD_MASK
    log_probs = model(histories.to(model.device), words.to(model.device)).cpu().float()
    bigrams = NgramLevel(keys, log_probs.clamp(LOG_ZERO, 0), torch.zeros_like(log_probs))
    unigrams = unigram_model(vocabulary, probs / probs.sum()).levels
    return prune(normalised(BackoffNgram(vocabulary, [*unigrams, bigrams])), size=size)
