"""Alignment of known words, as fast as training needs it: no word lattice, and few states."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from asradapt.acoustic import gmm_kernel
from asradapt.acoustic.gmm import score_with_torch
from asradapt.acoustic.hmm import WordPosition
from asradapt.adaptation.statistics import StatePosteriors
from asradapt.graph.compiler import HclgCompiler
from asradapt.graph.network import NONE
from asradapt.graph.pronunciations import Pronunciations
from asradapt.graph.ragged import ranges
from asradapt.graph.search_graph import SearchGraph
from asradapt.language.word_graph import WordGraph
from asradapt.lattice import paths
from asradapt.lattice.trellis import Trellis
from asradapt.search.cpu_engine import CpuEngine
from asradapt.search.engine import Beams, Engine, PathSums
from asradapt.search.state_lattice import StateLattice
from asradapt.training.chunks import FRAMES, Chunk, Example, phone_lengths
from asradapt.training.state import TrainingState
from asradapt.training.viterbi_kernel import best_arcs

# Scores are not scaled here, so beams are about ten times a decoder's.
_BEAMS = (150.0, 1500.0)
_MAX_ACTIVE, _MIN_ACTIVE = 10_000, 10
_BEST_PATH_BEAM, _POSTERIOR_BEAM = 0.5, 12.0
_SILENCE_PENALTY = 1.0
_BATCH_ON_GPU, _BATCH_ON_CPU = 64, 8
"""Utterances in a call of the engine. Each is scored for the states of all, which a CPU feels."""


class Expectations(NamedTuple):
    """Baum-Welch's E step. `transitions` is as `count_transitions` gives it."""

    posteriors: StatePosteriors
    transitions: Tensor
    log_likelihood: Tensor


class _Found(NamedTuple):
    """A trellis, and the whole score of each of its arcs."""

    graph: SearchGraph
    trellis: Trellis
    scores: ndarray


class Aligner:
    """Forces examples through their words, with any pronunciation and optional silences."""

    def __init__(self, state: TrainingState, engine: Engine) -> None:
        model, self._mixtures, self._engine = state.model, state.mixtures, engine
        hmm = model.hmm
        self._table = Pronunciations.of(model.lexicon.vocabulary, model.lexicon, hmm)
        self._compiler = HclgCompiler(hmm, self._table)
        self._penalties = self._table.log_probs.copy()
        self._penalties[: self._table.num_fillers] = -_SILENCE_PENALTY
        self._exit_probs = hmm.exit_probs.cpu().numpy()
        self._phones = hmm.state_phones().cpu().numpy()
        self._places = hmm.state_places().cpu().numpy()
        self._lengths = phone_lengths(hmm)
        self._codebooks = self._mixtures.codebooks.cpu().numpy()
        self._parameters = self._mixtures.natural_parameters()
        self._parameters[..., 0] += gmm_kernel.UNUSED * (self._mixtures.gaussian_weights() == 0)

    def equally(self, chunk: Chunk) -> Chunk:
        """Share the frames equally among the states of each word's first pronunciation."""
        return _with_visits(chunk, [self._equal_visits(example) for example in chunk.examples])

    def viterbi(self, chunk: Chunk) -> Chunk:
        mixtures = self._mixtures
        arguments = (mixtures.means, self._parameters, mixtures.weights)
        if type(self._engine) is CpuEngine and gmm_kernel.applies(*arguments, mixtures.codebooks):
            return _with_visits(chunk, [self._sparse_visits(each) for each in chunk.examples])
        found = self._search(chunk.examples, _BEST_PATH_BEAM)
        return _with_visits(chunk, [each and self._best_visits(each) for each in found])

    def forward_backward(self, examples: Sequence[Example]) -> list[Expectations | None]:
        results: list[Expectations | None] = []
        for batch in self._batches(examples):
            found = list(self._search(batch, _POSTERIOR_BEAM))
            fitting, device = [each for each in found if each], self._parameters.device
            scores = [torch.from_numpy(each.scores).to(device) for each in fitting]
            sums = iter(self._engine.forward_backward([each.trellis for each in fitting], scores))
            results += [each and self._expectations(each, next(sums)) for each in found]
        return results

    def _word_ids(self, example: Example) -> list[int]:
        return self._table.vocabulary.ids(example.utterance.words)

    def _equal_visits(self, example: Example) -> ndarray | None:
        rows = self._table.rows_of(np.array(self._word_ids(example), np.int32))[0].tolist()
        for spoken in filter(None, ([0, *rows, 0], rows)):
            words = [self._table.phones_of(row) for row in spoken]
            phones = np.concatenate(words)
            count = self._lengths[phones].sum()
            if count <= len(example.features):
                begins_word = np.concatenate([np.arange(len(word)) == 0 for word in words])
                bounds = np.arange(count + 1) * len(example.features) // count
                return self._visits(phones, begins_word, np.diff(bounds))
        return None

    def _sparse_visits(self, example: Example) -> ndarray | None:
        if not len(example.features):
            return None
        graph, moments = self._graph(example), self._mixtures.moments(example.features)
        tensors = (moments, self._parameters, self._mixtures.weights)
        frames, parameters, weights = (each.detach().contiguous().numpy() for each in tensors)
        for beam in _BEAMS:
            arcs = best_arcs(graph, frames, parameters, weights, self._codebooks, beam)
            if arcs is not None:
                return self._visits_along(graph, arcs)
        return None

    def _best_visits(self, found: _Found) -> ndarray:
        graph, trellis, scores = found
        best = paths.best_path(trellis.sources, trellis.targets, scores)
        return self._visits_along(graph, trellis.graph_arcs[best[:-1]])

    def _visits_along(self, graph: SearchGraph, arcs: ndarray) -> ndarray:
        stays = arcs[1:] == graph.first_arc[graph.arcs[arcs[:-1], 0]]
        starts = np.flatnonzero(np.append(True, ~stays))
        entries = arcs[starts]
        entries = entries[self._places[graph.arcs[entries, 1]] == 0]
        phones, begins_word = self._phones[graph.arcs[entries, 1]], graph.labels[entries, 1] != NONE
        return self._visits(phones, begins_word, np.diff(starts, append=len(arcs)))

    def _visits(self, phones: ndarray, begins_word: ndarray, durations: ndarray) -> ndarray:
        """From the phones in order, and the frames spent in each of their states."""
        positions = begins_word * WordPosition.FIRST + np.roll(begins_word, -1) * WordPosition.LAST
        padded = np.pad(phones, 1, constant_values=self._table.phones[0])
        lengths = self._lengths[phones]
        contexts = np.stack([positions, phones, padded[:-2], padded[2:]], 1).repeat(lengths, 0)
        return np.column_stack([contexts, ranges(0 * lengths, lengths), durations])

    def _expectations(self, found: _Found, sums: PathSums) -> Expectations:
        graph, trellis, _ = found
        lattice = StateLattice.from_trellis(trellis, graph, 1.0, self._parameters.device)
        posteriors = StatePosteriors(*lattice.state_posteriors(sums.posteriors))
        transitions = self._transitions(graph, trellis, sums.posteriors)
        return Expectations(posteriors, transitions, sums.total)

    def _transitions(self, graph: SearchGraph, trellis: Trellis, posteriors: Tensor) -> Tensor:
        """Each arc after the first frame stays in the state of its source, or leaves it."""
        emitting, (num_states, durations) = trellis.num_emitting, self._exit_probs.shape
        at_node = np.zeros(trellis.targets[-1] + 1, np.int64)
        at_node[trellis.targets[:emitting]] = graph.arcs[trellis.graph_arcs[:emitting], 0]
        first = int(np.searchsorted(trellis.frames, 1))
        left = at_node[trellis.sources[first:]]
        loops = graph.first_arc[left]
        kinds = graph.arcs[loops, 1] * durations + (left - 1) % durations
        kinds = torch.from_numpy(2 * kinds + (trellis.graph_arcs[first:] != loops))
        counts = posteriors.new_zeros(num_states * durations * 2)
        counts.index_add_(0, kinds.to(counts.device), posteriors[first:])
        return counts.view(num_states, durations, 2)

    def _batches(self, examples: Sequence[Example]) -> Iterator[Sequence[Example]]:
        size = _BATCH_ON_GPU if self._parameters.is_cuda else _BATCH_ON_CPU
        return (examples[first : first + size] for first in range(0, len(examples), size))

    def _search(self, examples: Sequence[Example], lattice_beam: float) -> Iterator[_Found | None]:
        for batch in self._batches(examples):
            audible = [example for example in batch if len(example.features)]
            found = iter(self._search_batch(audible, lattice_beam) if audible else ())
            yield from (next(found) if len(example.features) else None for example in batch)

    def _search_batch(self, batch: Sequence[Example], lattice_beam: float) -> list[_Found | None]:
        """Only the states in the graphs are scored, so the search sees them numbered anew."""
        graphs = [self._graph(example) for example in batch]
        states = np.unique(np.concatenate([graph.arcs[:, 1] for graph in graphs]))
        columns = np.zeros(len(self._exit_probs), np.int32)
        columns[states] = np.arange(len(states))
        renumbered = [replace(graph, arcs=graph.arcs.copy()) for graph in graphs]
        for graph in renumbered:
            graph.arcs[:, 1] = columns[graph.arcs[:, 1]]
        features = [example.features for example in batch]
        scores = self._score(torch.cat(features), states).split([len(part) for part in features])

        found: list[_Found | None] = [None] * len(batch)
        for beam in _BEAMS:
            if not (left := [at for at, result in enumerate(found) if result is None]):
                break
            beams = Beams(beam, _MAX_ACTIVE, _MIN_ACTIVE, lattice_beam)
            trellises = self._engine.search(
                [renumbered[at] for at in left], [scores[at] for at in left], 1.0, beams
            )
            for at, trellis in zip(left, trellises, strict=True):
                if trellis is not None:
                    totals = _arc_scores(trellis, renumbered[at], scores[at])
                    found[at] = _Found(graphs[at], trellis, totals)
        return found

    def _graph(self, example: Example) -> SearchGraph:
        network = self._compiler.compile(WordGraph.from_sentence(self._word_ids(example)))
        return SearchGraph.from_network(network, self._exit_probs, 1.0, self._penalties)

    def _score(self, features: Tensor, states: ndarray) -> Tensor:
        mixtures, wanted = self._mixtures, torch.from_numpy(states).to(features.device, torch.int64)
        used, codebooks = np.unique(self._codebooks[states], return_inverse=True)
        arguments = (
            mixtures.moments(features),
            self._parameters.index_select(0, torch.from_numpy(used).to(wanted)),
            mixtures.weights[wanted],
            torch.from_numpy(codebooks).to(wanted),
        )
        score = gmm_kernel.score if gmm_kernel.applies(*arguments) else score_with_torch
        return score(*arguments)


def _arc_scores(trellis: Trellis, graph: SearchGraph, log_likelihoods: Tensor) -> ndarray:
    cells = trellis.frames[: trellis.num_emitting].astype(np.int64) * log_likelihoods.shape[1]
    places = torch.from_numpy(cells + trellis.states(graph)).to(log_likelihoods.device)
    scores = trellis.graph_scores(graph)[0].astype(np.float64)
    scores[: len(cells)] += log_likelihoods.take(places).cpu().numpy()
    return scores


def _with_visits(chunk: Chunk, alignments: Sequence[ndarray | None]) -> Chunk:
    examples = []
    for example, visits in zip(chunk.examples, alignments, strict=True):
        table = np.zeros((0, FRAMES + 1), np.int64) if visits is None else visits
        examples.append(
            replace(example, visits=torch.from_numpy(table).to(example.features.device))
        )
    return replace(chunk, examples=examples)
