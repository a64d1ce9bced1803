"""The stage that learns how often each of a word's pronunciations is used."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from asradapt.acoustic.hmm import Hmm, WordPosition
from asradapt.lexicon.lexicon import Lexicon
from asradapt.training.base import Stage
from asradapt.training.chunks import PHONE, PLACE, POSITION, Chunk, Example
from asradapt.training.data import TrainingData
from asradapt.training.state import TrainingState


class PronunciationProbabilities(Stage):
    """Counts the pronunciations in the stored alignments. A word's commonest costs nothing.

    See Chen, Xu, Wu, Povey and Khudanpur, "Pronunciation and Silence Probability Modeling for ASR".

    Args:
        prior: added to each pronunciation's count.
    """

    def __init__(self, prior: float = 1.0) -> None:
        super().__init__()
        self.require_positive(prior=prior)
        self.prior = prior

    def forward(self, state: TrainingState, data: TrainingData, iteration: int) -> TrainingState:
        lexicon, hmm = state.model.lexicon, state.model.hmm
        entries = list(lexicon.entries())
        rows = {(entry.word, entry.phones): row for row, entry in enumerate(entries)}

        def of_chunk(chunk: Chunk) -> Sequence[Tensor]:
            said = [rows[pair] for example in chunk.examples for pair in _spoken(example, hmm)]
            counts = np.bincount(np.array(said, np.int64), minlength=len(entries))
            return [torch.from_numpy(counts).to(state.model.device)]

        counts = data.sum(state, of_chunk)[0].cpu().numpy()
        firsts = lexicon.first_pronunciation.cpu().numpy()
        commonest = np.maximum.reduceat(counts, firsts[:-1]).repeat(np.diff(firsts))
        log_probs = np.log((counts + self.prior) / (commonest + self.prior))
        learnt = Lexicon.from_pronunciations(
            entry._replace(log_prob=log_prob) if seen else entry
            for entry, log_prob, seen in zip(entries, log_probs.tolist(), commonest)
        )
        return replace(state, model=state.model.replace(lexicon=learnt.to(state.model.device)))


def with_probabilities_of(trained: Lexicon, lexicon: Lexicon) -> Lexicon:
    """`lexicon`, in which each pronunciation that `trained` has too takes its probability."""
    known = {(entry.word, entry.phones): entry for entry in trained.entries()}
    return Lexicon.from_pronunciations(
        known.get((entry.word, entry.phones), entry) for entry in lexicon.entries()
    )


def _spoken(example: Example, hmm: Hmm) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each of its words, with the phones that it was aligned to."""
    visits = example.visits.cpu().numpy()
    words, phones = iter(example.utterance.words), []
    for position, phone in visits[visits[:, PLACE] == 0][:, [POSITION, PHONE]].tolist():
        if hmm.phones[phone] not in hmm.fillers:
            phones.append(hmm.phones[phone])
            if position & WordPosition.LAST:
                yield next(words), tuple(phones)
                phones = []
