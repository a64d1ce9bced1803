"""Our graphs and lattices as `k2.Fsa`, for k2's own operations. Nothing here is used to decode."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import torch

from asradapt.errors import AsrAdaptError
from asradapt.language.base import Vocabulary
from asradapt.lattice.lattice import END
from asradapt.lattice.trellis import FINAL_ARC
from asradapt.search.decoder import Decoder
from asradapt.search.engines import k2_problem
from asradapt.search.recognition import Recognition

if TYPE_CHECKING:
    import k2


def graph_to_k2(decoder: Decoder) -> "k2.Fsa":
    """The decoding graph, on the CPU and sorted by label. Every arc but the last takes a frame.

    A label is a tied state plus one, since k2 keeps 0 for epsilon. `aux_labels` are words, named by
    `aux_labels_sym`. Scores are in the units of the language model, so multiply log-likelihoods by
    `decoder.acoustic_scale`.
    """
    _require_k2()
    import k2

    from asradapt.search.k2_engine import fsa_arrays

    graph, table = decoder.graph, decoder.pronunciations
    arcs, ids = (part.numpy() for part in fsa_arrays(graph).values())
    arcs[:, 2] += ids != FINAL_ARC
    rows = graph.labels[ids, 0]
    words = np.where(ids == FINAL_ARC, -1, np.where(rows >= 0, table.words[rows] + 1, 0))
    fsa = k2.arc_sort(k2.Fsa(torch.from_numpy(arcs), torch.from_numpy(words).int()))
    fsa.aux_labels_sym = _word_table(table.vocabulary)
    return fsa


def lattice_to_k2(recognition: Recognition) -> "k2.Fsa":
    """A word lattice as a top-sorted acceptor on the CPU, whose words `labels_sym` names.

    Silences and noises have label 0. Each arc's score is the sum of its `am_scores` and its
    `lm_scores`, and it lasts from `start_frames` up to `end_frames`.
    """
    _require_k2()
    import k2

    lattice = recognition.lattice
    labels = np.where(lattice.words == END, -1, lattice.words + 1)
    bits = lattice.scores.astype(np.float32).view(np.int32)
    columns = np.stack([lattice.sources, lattice.targets, labels, bits], 1)
    fsa = k2.Fsa(torch.from_numpy(columns.astype(np.int32)))
    fsa.am_scores = torch.tensor(lattice.acoustic_scores, dtype=torch.float32)
    fsa.lm_scores = torch.tensor(lattice.language_scores, dtype=torch.float32)
    fsa.start_frames = torch.tensor(lattice.starts, dtype=torch.int32)
    fsa.end_frames = torch.tensor(lattice.ends, dtype=torch.int32)
    fsa.labels_sym = _word_table(recognition.pronunciations.vocabulary)
    return fsa


def _require_k2() -> None:
    if problem := k2_problem():
        raise AsrAdaptError(f"{problem}; `asradapt doctor` says how to get it")


@lru_cache(maxsize=2)
def _word_table(vocabulary: Vocabulary) -> "k2.SymbolTable":
    """A word's number is its id plus one. A word that is listed again gets its id as a suffix."""
    import k2

    table = k2.SymbolTable()
    for number, word in enumerate(vocabulary.words, start=1):
        table.add(f"{word}#{number}" if word in table else word, number)
    return table
