"""A back-off n-gram with a factor on each word: p'(w | h) = factor(w) p(w | h) / Z(h).

Z is exact and cheap, because

    Z(h) = sum over the listed h w of factor(w) excess(h w) + backoff(h) Z(h without its first word)
"""

from itertools import pairwise

import torch
from torch import Tensor

from asradapt.language.base import LanguageModel
from asradapt.language.expected_counts import excess_probs, ngram_frequencies
from asradapt.language.ngram import WORD_BITS, WORD_MASK, BackoffNgram
from asradapt.runtime.cache import Arrays


class RescalingTable(torch.nn.Module):
    """The part of the work that does not depend on the factors.

    Args:
        arrays: the result of `arrays_for`.

    Attributes:
        frequencies: (words,) how often the model expects each word.
        first, words, excess: a sparse matrix of the n-grams, a row for each history that has any.
        rows: each history's row, level after level; row 0 is empty.
    """

    frequencies: Tensor
    first: Tensor
    words: Tensor
    excess: Tensor
    rows: Tensor

    def __init__(self, arrays: Arrays) -> None:
        super().__init__()
        for name, array in arrays.items():
            self.register_buffer(name, torch.from_numpy(array))

    @staticmethod
    def arrays_for(model: BackoffNgram) -> Arrays:
        levels = model.levels
        nothing = levels[0].keys[:0]
        sizes, words, excess = [nothing], [nothing], [nothing.float()]
        for length, (below, level) in enumerate(pairwise(levels), start=2):
            sizes.append(torch.bincount(level.keys >> WORD_BITS, minlength=len(below)))
            words.append(level.keys & WORD_MASK)
            excess.append(excess_probs(model, length))
        size = torch.cat(sizes)
        tensors = {
            "frequencies": ngram_frequencies(model)[0],
            "first": torch.cat([size.new_zeros(1), (size.cumsum(0) - size)[size > 0]]).int(),
            "words": torch.cat(words).int(),
            "excess": torch.cat(excess),
            "rows": ((size > 0).cumsum(0) * (size > 0)).int(),
        }
        return {name: tensor.cpu().numpy() for name, tensor in tensors.items()}

    def forward(self, factors: Tensor) -> Tensor:
        """The product of the matrix and `factors` (words,)."""
        # Unlike a sparse tensor, this has gradients and is fast on every device and torch version.
        return torch.nn.functional.embedding_bag(
            self.words, factors[:, None], self.first, mode="sum", per_sample_weights=self.excess
        )[:, 0]


class RescaledNgram(LanguageModel):
    """`factors` (words,) are positive, and `table` was made for `base`."""

    factors: Tensor
    listed_sums: Tensor
    unigram_sum: Tensor

    def __init__(self, base: BackoffNgram, table: RescalingTable, factors: Tensor) -> None:
        super().__init__(base.vocabulary, base.order)
        self.base = base
        self.table = table
        self.register_buffer("factors", factors)
        self.register_buffer("listed_sums", table(factors))
        self.register_buffer("unigram_sum", (base.levels[0].log_probs.exp() * factors).sum())

    def forward(self, histories: Tensor, words: Tensor) -> Tensor:
        sums, offset = self.unigram_sum, 0
        for length in range(1, min(self.order - 1, histories.shape[1]) + 1):
            level = self.base.levels[length - 1]
            contexts = self.base.locate(histories[:, -length:])
            listed = self.listed_sums[self.table.rows[offset + contexts].long()]
            sums = torch.where(contexts >= 0, listed + level.backoffs[contexts].exp() * sums, sums)
            offset += len(level)
        return self.base(histories, words) + (self.factors[words] / sums.clamp(min=1e-20)).log()
