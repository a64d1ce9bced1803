"""N-grams from counts: whole ones from text, and fractional ones from recognition."""

from array import array
from collections.abc import Iterable, Sequence

import numpy as np
import torch
from torch import Tensor

from asradapt.errors import AsrAdaptError
from asradapt.language.base import NO_WORD, SENTENCE_END, SENTENCE_START, UNKNOWN, Vocabulary
from asradapt.language.ngram import WORD_BITS, BackoffNgram, check_order
from asradapt.language.ngram_tables import history_sums, tally, unigram_model, with_level

_SMALL_TEXT_DISCOUNTS = np.array([0.0, 0.5, 1.0, 1.5])


def train_ngram(
    sentences: Iterable[Sequence[str]], order: int = 3, vocabulary: Vocabulary | None = None
) -> BackoffNgram:
    """Interpolated modified Kneser-Ney.

    See Chen and Goodman, "An Empirical Study of Smoothing Techniques for Language Modeling".

    Args:
        vocabulary: by default, the words of the text. Other words count as `<unk>` if it has that
            word; otherwise no n-gram spans them.
    """
    check_order(order)
    return kneser_ney(*token_stream(sentences, vocabulary), order)


def token_stream(
    sentences: Iterable[Sequence[str]], vocabulary: Vocabulary | None = None
) -> tuple[Vocabulary, np.ndarray]:
    """The vocabulary, and the text as int32 ids with `<s>` and `</s>` around each sentence."""
    grows = vocabulary is None
    vocabulary = (vocabulary or Vocabulary([])).extended([SENTENCE_START, SENTENCE_END])
    index = dict(vocabulary.index)
    unknown = index.get(UNKNOWN, NO_WORD)
    stream = array("i")
    for sentence in sentences:
        words = (SENTENCE_START, *sentence, SENTENCE_END)
        if grows:
            stream.extend([index.setdefault(word, len(index)) for word in words])
        else:
            stream.extend([index.get(word, unknown) for word in words])
    return Vocabulary(index) if grows else vocabulary, np.array(stream, np.int32)


def kneser_ney(vocabulary: Vocabulary, stream: np.ndarray, order: int) -> BackoffNgram:
    """`train_ngram` for the result of `token_stream`."""
    start = vocabulary.index[SENTENCE_START]
    predicted = (stream != NO_WORD) & (stream != start)
    if not predicted.any():
        raise AsrAdaptError("there is no text to train a language model on")
    (_, counts), *levels = _adjusted_counts(stream, predicted, len(vocabulary), order)
    probs = _discounted(counts) / counts.sum()
    probs += (1 - probs.sum()) / (len(vocabulary) - 1)
    probs[start] = 0
    model = unigram_model(vocabulary, torch.from_numpy(probs))
    for keys, counts in levels:
        contexts = keys >> WORD_BITS
        shares = _discounted(counts) / np.bincount(contexts, counts)[contexts]
        model = with_level(model, torch.from_numpy(keys), torch.from_numpy(shares))
    return model


def _adjusted_counts(
    stream: np.ndarray, predicted: np.ndarray, num_words: int, order: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each level's keys and counts. Below the top, a count is that of distinct words before."""
    levels = []
    keys, rows = np.arange(num_words), stream  # rows: the n-gram that ends at each token
    for _ in range(order - 1):
        extends = predicted.copy()
        extends[1:] &= rows[:-1] != NO_WORD
        ends = np.flatnonzero(extends)
        longer_keys, found = np.unique(
            rows[ends - 1].astype(np.int64) << WORD_BITS | stream[ends], return_inverse=True
        )
        suffixes = np.empty(len(longer_keys), np.int32)
        suffixes[found] = rows[ends]
        # After <s> or an unknown word there is no word before, so every occurrence counts.
        unextended = rows[predicted & ~extends & (rows != NO_WORD)]
        levels.append((keys, np.bincount(np.append(suffixes, unextended), minlength=len(keys))))
        keys, rows = longer_keys, np.full_like(stream, NO_WORD)
        rows[ends] = found
    counts = np.bincount(rows[predicted & (rows != NO_WORD)], minlength=len(keys))
    return [level for level in [*levels, (keys, counts)] if len(level[0])]


def _discounted(counts: np.ndarray) -> np.ndarray:
    frequencies = np.bincount(counts.clip(max=5), minlength=6)[1:5]
    discounts = _SMALL_TEXT_DISCOUNTS
    if frequencies.all():
        ratio = frequencies[0] / (frequencies[0] + 2 * frequencies[1])
        estimates = np.arange(1, 4) - np.arange(2, 5) * ratio * frequencies[1:] / frequencies[:-1]
        if (estimates > 0).all():
            discounts = np.append(0.0, estimates)
    return counts - discounts[counts.clip(max=3)]


def fractional_ngram(
    unigram: BackoffNgram, ngrams: Tensor, weights: Tensor, discount: float
) -> BackoffNgram:
    """Absolute discounting of weighted counts, differentiable and on their device.

    A count c keeps c - discount * min(c, 1), and a history counts as seen at least once, so an
    improbable n-gram stays improbable even where it is its history's only one.

    Args:
        unigram: the lowest order, which is taken as it is.
        ngrams: (N, order) ids, padded on the left with `NO_WORD`. Rows may repeat.
        weights: (N,).
    """
    model, order = unigram, ngrams.shape[1]
    for length in range(2, order + 1):
        # The earlier windows get no weight; they are listed because they are histories.
        windows = torch.cat(ngrams.unfold(1, length, 1).unbind(1))
        padded = torch.cat([weights.new_zeros(len(windows) - len(weights)), weights])
        keys, counts = tally(model, windows, padded)
        if not len(keys):
            break
        totals = history_sums(model, keys, counts).clamp(min=1)[keys >> WORD_BITS]
        model = with_level(model, keys, (counts - discount * counts.clamp(max=1)) / totals)
    return model
