"""The class n-gram: p(w | h) = p(w | class of w) p(class of w | classes of h)."""

import torch
from torch import Tensor

from asradapt.language.base import NO_WORD, SENTENCE_END, SENTENCE_START, LanguageModel, Vocabulary
from asradapt.language.expected_counts import excess_probs, ngram_frequencies
from asradapt.language.ngram import WORD_BITS, BackoffNgram
from asradapt.language.ngram_tables import tally, unigram_model, with_level


class ClassNgram(LanguageModel):
    """A language model over classes, and a distribution over the words of each class.

    Args:
        classes: (words,) int64 ids in the vocabulary of `transitions`. No class is empty.
        transitions: the model over classes.
        word_logits: (words,); their softmax within each class is p(word | class).
    """

    classes: Tensor
    word_logits: Tensor

    def __init__(
        self,
        vocabulary: Vocabulary,
        classes: Tensor,
        transitions: LanguageModel,
        word_logits: Tensor,
    ) -> None:
        super().__init__(vocabulary, transitions.order)
        self.transitions = transitions
        self.register_buffer("classes", classes)
        self._register_weights("word_logits", word_logits)

    def forward(self, histories: Tensor, words: Tensor) -> Tensor:
        targets = self.classes[words]
        totals = class_sums(self.classes, self.word_logits.exp(), len(self.transitions.vocabulary))
        in_class = self.word_logits[words] - totals.log()[targets]
        return in_class + self.transitions(to_classes(self.classes, histories), targets)


def to_classes(classes: Tensor, words: Tensor) -> Tensor:
    """The class of each of `words`, of any shape; `NO_WORD` stays."""
    return classes[words].masked_fill(words == NO_WORD, NO_WORD)


def class_sums(classes: Tensor, values: Tensor, num_classes: int) -> Tensor:
    return values.new_zeros(num_classes).scatter_add(0, classes, values)


def class_vocabulary(classes: Tensor) -> Vocabulary:
    """Names for the classes that `cluster_words` made."""
    return Vocabulary([SENTENCE_START, SENTENCE_END, *map(str, range(2, int(classes.max()) + 1))])


def expected_class_ngram(model: BackoffNgram, classes: Tensor, order: int) -> BackoffNgram:
    """An n-gram over classes from the counts p(h) p(w | h) that stand in for the model's text.

    What a listed n-gram has beyond its backed-off probability goes to its class n-gram, and the
    rest of its history's count goes to the order below.
    """
    vocabulary = class_vocabulary(classes)
    probs = class_sums(classes, model.levels[0].log_probs.double().exp(), len(vocabulary))
    result = unigram_model(vocabulary, probs / probs.sum())
    frequencies = ngram_frequencies(model)
    for length in range(2, min(order, model.order) + 1):
        contexts = model.levels[length - 1].keys >> WORD_BITS
        excess = excess_probs(model, length).clamp(min=0)
        history_probs = frequencies[length - 2].double()
        keys, counts = tally(
            result, classes[model.ngrams(length)], history_probs[contexts] * excess
        )
        histories = result.locate(classes[model.ngrams(length - 1)])
        totals = torch.bincount(histories, history_probs, len(result.levels[-1])).clamp(min=1e-300)
        result = with_level(result, keys, counts / totals[keys >> WORD_BITS])
    return result
