"""How to decode."""

import math
from dataclasses import dataclass

from asradapt.errors import AsrAdaptError
from asradapt.search.engine import Beams


@dataclass(frozen=True)
class DecodeSettings:
    """Beams and penalties are in natural logs of language-model probability.

    Attributes:
        beam, max_active: how far behind the best a state may be, and about how many are kept.
        lattice_beam: how far behind the best a lattice's paths may be.
        language_weight: acoustic scores are divided by it. None takes the model's.
        word_penalty, silence_penalty, noise_penalty: the cost of each.
        hesitation_penalty: the cost of an "uh" or "um". Infinity leaves them out of the graphs.
        graph_ngrams, graph_order: the graph holds this many n-grams above unigrams, up to this
            length. Lattices are rescored with the whole model.
        recompile: an adapted language model gets a graph of its own bigrams, which takes some
            seconds. Otherwise the first graph is re-weighted by the change in each word's unigram.
    """

    beam: float = 12.0
    max_active: int = 2000
    lattice_beam: float = 6.0
    language_weight: float | None = None
    word_penalty: float = 1.0
    silence_penalty: float = 0.75
    noise_penalty: float = 4.0
    graph_ngrams: int = 120_000
    graph_order: int = 2
    hesitation_penalty: float = 4.0
    recompile: bool = False

    def __post_init__(self) -> None:
        for name in ("beam", "max_active", "lattice_beam", "language_weight", "graph_order"):
            value = getattr(self, name)
            if value is not None and not value > 0:
                raise AsrAdaptError(f"decode.{name} must be above zero, not {value}")
        for name in ("word_penalty", "silence_penalty", "noise_penalty", "hesitation_penalty"):
            if not (value := getattr(self, name)) > -math.inf:
                raise AsrAdaptError(f"decode.{name} must be a number, not {value}")

    def beams(self, widening: int = 1) -> Beams:
        most = self.max_active * widening
        return Beams(
            self.beam * widening, most, min(100 * widening**2, most // 2), self.lattice_beam
        )
