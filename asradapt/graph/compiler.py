"""Composes the HMMs (H), their context dependency (C), the lexicon (L) and a word graph (G)."""

import numpy as np

from asradapt.acoustic.hmm import Hmm
from asradapt.errors import AsrAdaptError
from asradapt.graph.network import NONE, Network
from asradapt.graph.network_kernel import (
    G_STATE,
    ContextDependency,
    GroupedGrammar,
    Groups,
    PhoneSequences,
    Transducers,
    Workspace,
    compose,
)
from asradapt.graph.pronunciations import Pronunciations
from asradapt.graph.ragged import ranges
from asradapt.language.word_graph import NO_BACKOFF, WordGraph

MAX_LINKS = 1 << 28


class HclgCompiler:
    """Expands word graphs into tied HMM states, with phone contexts that cross word boundaries.

    Fillers may stand between any two words. In a back-off graph, they are reached by backing
    off, which keeps it small; rescoring restores the history across them.

    Args:
        hmm: H and C.
        pronunciations: L.
    """

    def __init__(self, hmm: Hmm, pronunciations: Pronunciations) -> None:
        self.pronunciations = pronunciations
        self._H = hmm.sequences.cpu().numpy()
        self._C = ContextDependency(hmm.context_classes.cpu().numpy(), hmm.tying.cpu().numpy())
        self._L = PhoneSequences(pronunciations.first_phone, pronunciations.phones)
        self.num_classes = self._C.hmms.shape[2]

    def compile(self, graph: WordGraph, *, extensible: bool = False) -> Network:
        """HCLG, with `graph` as G. Its words are ids in the vocabulary of `pronunciations`.

        Args:
            extensible: prepare the state that others back off to for `Network.with_words`.
        """
        is_lowest = graph.backoff_targets == NO_BACKOFF
        num_fillers = np.where(is_lowest, self.pronunciations.num_fillers, 0)
        num_fillers[0] = max(1, num_fillers[0])
        return self._compose(graph, num_fillers, int(np.argmax(is_lowest)) if extensible else NONE)

    def compile_extra(self, words: np.ndarray) -> Network:
        """A loop of the ids `words`, each with score zero, for `Network.with_words`."""
        graph = WordGraph.from_arcs([(0, 0, word, 0.0) for word in words.tolist()], {})
        return self._compose(graph, np.zeros(1, np.int64), 0)

    def _compose(self, graph: WordGraph, num_fillers: np.ndarray, unigram_state: int) -> Network:
        H, C, L, G = self._H, self._C, self._L, self._grouped(graph, num_fillers, unigram_state)
        num_groups = len(G.first_arc) - 1
        groups = Groups(*(np.empty(num_groups, kind) for kind in (np.int64, np.int64, np.float32)))
        num_phones = (L.first_phone[G.pronunciations + 1] - L.first_phone[G.pronunciations]).sum()
        most_hmms = int(num_phones) + 4 * self.num_classes + int(num_fillers.max()) + 8
        trie_size = most_hmms * (H.shape[1] + 1)
        # The network's size is not known beforehand, so a guess grows until it fits.
        guess = 32 * len(G.targets) + 64 * self.num_classes**2 + 4096
        size = min(1 << guess.bit_length(), 1 << 23)
        while not compose(Transducers(H, C, L, G), space := _workspace(size, trie_size), groups):
            size *= 4
            if size > MAX_LINKS:
                raise AsrAdaptError(
                    f"a graph of {len(graph.words):,} word arcs needs over {MAX_LINKS:,} links; "
                    "use a smaller language model or grammar"
                )
        links, lists, nodes, junctions = space.counts[:4]
        return Network(
            space.links[:links].copy(),
            space.scores[:links].copy(),
            space.first_link[: lists + 1].copy(),
            space.nodes[:nodes].copy(),
            space.junctions[:junctions, :G_STATE].copy(),
            graph.backoff_scores[space.junctions[:junctions, G_STATE]].astype(np.float32),
        )

    def _grouped(
        self, graph: WordGraph, num_fillers: np.ndarray, unigram_state: int
    ) -> GroupedGrammar:
        """An arc for each pronunciation, sorted by state, first phone and second phone's class."""
        L, classes = self._L, self._C.classes
        first, counts = self.pronunciations.rows_of(graph.words)
        pronunciations = ranges(first, counts)
        word_arcs = np.repeat(np.arange(len(counts)), counts)

        starts = L.first_phone[pronunciations]
        has_one_phone = L.first_phone[pronunciations + 1] == starts + 1
        first_phones = L.phones[starts]
        second_classes = np.where(has_one_phone, NONE, classes[L.phones[starts + ~has_one_phone]])
        # A place is a state of G with the class of the next phone.
        states = graph.sources[word_arcs].astype(np.int64)
        places = states * self.num_classes + classes[first_phones]
        keys = (places * len(classes) + first_phones) * (self.num_classes + 1) + second_classes + 1
        order = np.argsort(keys, kind="stable")
        word_arcs, places = word_arcs[order], places[order]
        first_arc = np.flatnonzero((np.diff(keys[order], prepend=-1) != 0) | has_one_phone[order])

        can_follow = self._can_follow(graph, places, unigram_state)
        return GroupedGrammar(
            targets=graph.targets[word_arcs].astype(np.int64),
            pronunciations=pronunciations[order].astype(np.int64),
            scores=graph.scores[word_arcs],
            first_arc=np.append(first_arc, len(word_arcs)),
            first_group=np.searchsorted(places[first_arc], np.arange(can_follow.size + 1)),
            can_follow=can_follow,
            num_fillers=num_fillers,
            final_scores=graph.final_scores,
            backoff_targets=graph.backoff_targets,
            unigram_state=unigram_state,
        )

    def _can_follow(self, graph: WordGraph, places: np.ndarray, unigram_state: int) -> np.ndarray:
        """(states, classes): silence, and the first phones of a state's and lower states' arcs."""
        can_follow = np.zeros((graph.num_states, self.num_classes), bool)
        can_follow.flat[places] = True
        can_follow[:, self._C.classes[self._L.phones[0]]] = True
        if unigram_state != NONE:
            can_follow[unigram_state] = True  # Words that are added later may start with any phone.
        lower = graph.backoff_targets
        while (backs_off := lower != NO_BACKOFF).any():
            can_follow[backs_off] |= can_follow[lower[backs_off]]
            lower = np.where(backs_off, graph.backoff_targets[lower], NO_BACKOFF)
        return can_follow


def _workspace(size: int, trie_size: int) -> Workspace:
    """Room for `size` links, which is a power of two, and for `trie_size` rows of tries."""
    return Workspace(
        counts=np.zeros(6, np.int64),
        links=np.empty((size, 3), np.int32),
        scores=np.empty(size, np.float32),
        first_link=np.zeros(size + 1, np.int32),
        nodes=np.empty((size, 2), np.int32),
        junctions=np.empty((size, 4), np.int32),
        keys=np.zeros(2 * size, np.int64),
        values=np.zeros(2 * size, np.int32),
        trie=np.empty((trie_size, 6), np.int32),
        trie_scores=np.empty(trie_size, np.float32),
    )
