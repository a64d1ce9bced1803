"""G: a weighted acceptor of word sequences, which n-grams, grammars and transcripts all become."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

NO_BACKOFF = -1


@dataclass(frozen=True)
class WordGraph:
    """State 0 is the start. Scores are natural-log probabilities.

    There are no epsilon arcs but one optional back-off arc per state, and those form no cycle.

    Attributes:
        sources, targets, words: (arcs,) int32, sorted by source; words are vocabulary ids.
        scores: (arcs,) float32.
        final_scores: (states,) float32, -inf where a sentence cannot end. Back-off is included.
        backoff_targets: (states,) int32, or `NO_BACKOFF`.
        backoff_scores: (states,) float32.
    """

    sources: np.ndarray
    targets: np.ndarray
    words: np.ndarray
    scores: np.ndarray
    final_scores: np.ndarray
    backoff_targets: np.ndarray
    backoff_scores: np.ndarray

    @property
    def num_states(self) -> int:
        return len(self.final_scores)

    @classmethod
    def from_arcs(
        cls, arcs: Iterable[tuple[int, int, int, float]], finals: Mapping[int, float]
    ) -> "WordGraph":
        """A graph without back-off, from (source, target, word, score) and final scores."""
        table = np.array(sorted(arcs), np.float64).reshape(-1, 4)
        num_states = 1 + int(max(table[:, :2].max(initial=0), max(finals, default=0)))
        final_scores = np.full(num_states, -np.inf, np.float32)
        final_scores[list(finals)] = list(finals.values())
        sources, targets, words = (table[:, column].astype(np.int32) for column in range(3))
        return cls(
            sources,
            targets,
            words,
            table[:, 3].astype(np.float32),
            final_scores,
            np.full(num_states, NO_BACKOFF, np.int32),
            np.zeros(num_states, np.float32),
        )

    @classmethod
    def from_sentence(cls, words: Sequence[int]) -> "WordGraph":
        arcs = [(position, position + 1, word, 0.0) for position, word in enumerate(words)]
        return cls.from_arcs(arcs, {len(words): 0.0})
