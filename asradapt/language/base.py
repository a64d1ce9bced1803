"""The interface of every language model."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain

import torch
from torch import Tensor

SENTENCE_START = "<s>"
SENTENCE_END = "</s>"
UNKNOWN = "<unk>"
NO_WORD = -1
"""Pads a short history on the left, and stands for a word outside the vocabulary."""


class Vocabulary:
    """Words and their ids. New words go at the end, so ids stay valid when it grows."""

    def __init__(self, words: Iterable[str]) -> None:
        self.words = tuple(words)

    @cached_property
    def index(self) -> dict[str, int]:
        return {word: position for position, word in enumerate(self.words)}

    def __len__(self) -> int:
        return len(self.words)

    def __contains__(self, word: object) -> bool:
        return word in self.index

    def ids(self, words: Iterable[str]) -> list[int]:
        """The id of each word; `NO_WORD` for one that is not here."""
        return [self.index.get(word, NO_WORD) for word in words]

    def extended(self, words: Iterable[str]) -> "Vocabulary":
        new = [word for word in dict.fromkeys(words) if word not in self]
        return Vocabulary([*self.words, *new]) if new else self


class LanguageModel(torch.nn.Module, ABC):
    """log p(word | history). Override `forward`.

    Args:
        vocabulary: holds `<s>` and `</s>`.
        order: the model looks at `order - 1` words of history at most.
    """

    def __init__(self, vocabulary: Vocabulary, order: int) -> None:
        super().__init__()
        self.vocabulary = vocabulary
        self.order = order

    @property
    def device(self) -> torch.device:
        tensors = chain(self.buffers(), self.parameters())
        return next((tensor.device for tensor in tensors), torch.device("cpu"))

    @abstractmethod
    def forward(self, histories: Tensor, words: Tensor) -> Tensor:
        """Natural-log probabilities (N,) of `words` (N,) after `histories` (N, any length).

        Both are int64 ids on the model's device. The most recent word of a history comes last, and
        a short history is padded on the left with `NO_WORD`.
        """

    def unigram_log_probs(self) -> Tensor:
        """Every word's log-probability (words,) after the empty history."""
        words = torch.arange(len(self.vocabulary), device=self.device)
        return self(words.new_zeros((len(words), 0)), words)

    def _register_weights(self, name: str, weights: Tensor) -> None:
        """A parameter that `requires_grad_()` thaws, or a buffer if gradients pass through it."""
        if weights.requires_grad:
            self.register_buffer(name, weights)
        else:
            self.register_parameter(name, torch.nn.Parameter(weights, requires_grad=False))

    def events(self, sentences: Iterable[Sequence[str]]) -> tuple[Tensor, Tensor]:
        """The arguments of `forward`, on the CPU, for each known word and each sentence end."""
        context = self.order - 1
        start, end = self.vocabulary.ids([SENTENCE_START, SENTENCE_END])
        stream = [NO_WORD] * self.order
        for sentence in sentences:
            stream += [*[NO_WORD] * context, start, *self.vocabulary.ids(sentence), end]
        windows = torch.tensor(stream).unfold(0, self.order, 1)
        windows = windows[(windows[:, -1] != NO_WORD) & (windows[:, -1] != start)]
        return windows[:, :-1], windows[:, -1]
