"""How well a lexicon and a language model cover each other's words."""

from typing import NamedTuple

from asradapt.language.base import SENTENCE_END, SENTENCE_START, UNKNOWN, LanguageModel
from asradapt.lexicon.lexicon import Lexicon

_NOT_SPOKEN = (SENTENCE_START, SENTENCE_END, UNKNOWN)


class Disagreement(NamedTuple):
    """Words that cannot be recognised, because only one of language model and lexicon has them.

    Attributes:
        unpronounced: the model's words that the lexicon lacks, the most probable first.
        unmodelled: the lexicon's words that the model lacks.
    """

    unpronounced: list[str]
    unmodelled: list[str]


def compare_words(model: LanguageModel, lexicon: Lexicon) -> Disagreement:
    by_probability = model.unigram_log_probs().argsort(descending=True).tolist()
    words = [w for row in by_probability if (w := model.vocabulary.words[row]) not in _NOT_SPOKEN]
    return Disagreement(
        [word for word in words if word not in lexicon],
        [word for word in lexicon.vocabulary.words if word not in model.vocabulary],
    )
