"""A talk's slides, paper or script as part of its language model."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence

import torch

from asradapt.adaptation.language.base import checked_share
from asradapt.adaptation.language.counts import WordCounts
from asradapt.language.base import LanguageModel
from asradapt.language.interpolation import Interpolation
from asradapt.language.ngram_tables import unigram_model
from asradapt.language.smoothing import fractional_ngram
from asradapt.lexicon.lexicon import Lexicon, Pronunciation
from asradapt.lexicon.pronunciation import Pronouncer

logger = logging.getLogger(__name__)

_DISCOUNT = 0.6
_RARE_LOG_PROB = -13.0  # about twice in a million words


def add_notes(
    model: LanguageModel,
    lexicon: Lexicon,
    sentences: Iterable[Sequence[str]],
    pronouncer: Pronouncer,
    *,
    weight: float = 0.1,
    rare_weight: float = 0.02,
    word_weight: float = 1e-3,
    max_new_words: int | None = 5_000,
) -> tuple[LanguageModel, Lexicon, list[Pronunciation]]:
    """Mix in a trigram of the notes, and a flat unigram of their new and rare words.

    Args:
        weight: the trigram's share.
        rare_weight: the unigram's share, which lets those words follow any history.
        word_weight: neither share is above this much for each of its words, so that a short list
            does not turn every similar sound into one of its names.
        max_new_words: of the words that the lexicon lacks, only so many are added, the most
            frequent ones. More than that are data and not terms, and would only slow the search.

    Returns:
        The model, with new words at the end of its vocabulary; a lexicon that has them; and the
        pronunciations that the decoder did not have before.
    """
    for share in weight, rare_weight, word_weight, weight + rare_weight:
        checked_share("each weight of the notes, and their sum,", share)
    sentences = list(sentences)
    words = _distinct_words(sentences, lexicon, max_new_words)
    lexicon, changed = pronouncer.extend(lexicon, words)
    vocabulary = model.vocabulary.extended(word for word in words if word in lexicon)
    new = vocabulary.words[len(model.vocabulary) :]
    added = [entry for word in new for entry in lexicon.pronunciations(word)]
    added += [entry for entry in changed if entry.word in model.vocabulary]

    is_rare = torch.zeros(len(vocabulary), dtype=torch.bool, device=model.device)
    is_rare[vocabulary.ids(word for word in words if word in vocabulary)] = True
    if not is_rare.any():
        return model, lexicon, added
    is_rare[: len(model.vocabulary)] &= model.unigram_log_probs() < _RARE_LOG_PROB
    rare = unigram_model(vocabulary, is_rare / is_rare.sum().clamp(min=1))

    counts = WordCounts.from_sentences(rare, sentences)
    unigram = unigram_model(vocabulary, counts.unigrams(len(vocabulary)) / len(counts))
    components = [model, fractional_ngram(unigram, counts.ngrams, counts.weights, _DISCOUNT)]
    shares = [min(weight, word_weight * len(counts))]
    if is_rare.any():
        components.append(rare)
        shares.append(min(rare_weight, word_weight * int(is_rare.sum())))
    return Interpolation(components, [1 - sum(shares), *shares]), lexicon, added


def _distinct_words(
    sentences: Sequence[Sequence[str]], lexicon: Lexicon, max_new_words: int | None
) -> list[str]:
    counts = Counter(word for sentence in sentences for word in sentence)
    new = [word for word, _ in counts.most_common() if word not in lexicon]
    if max_new_words is not None and (left_out := new[max_new_words:]):
        logger.warning(
            "the notes have %d new words; all but the %d most frequent are left out, such as %s. "
            "Remove any tables of data from them",
            len(new),
            max_new_words,
            ", ".join(word[:30] for word in left_out[:3]),
        )
        for word in left_out:
            del counts[word]
    return list(counts)
