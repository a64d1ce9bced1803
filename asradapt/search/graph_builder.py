"""Builds, caches and re-weights the graphs that a decoder searches."""

import copy
import math
import threading
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import torch
from numpy import ndarray

from asradapt.errors import AsrAdaptError
from asradapt.graph.compiler import HclgCompiler
from asradapt.graph.hesitations import hesitation_phones, with_hesitation_loops
from asradapt.graph.network import Network
from asradapt.graph.pronunciations import FILLER, Pronunciations
from asradapt.graph.search_graph import SearchGraph
from asradapt.language.base import LanguageModel, Vocabulary
from asradapt.language.ngram import BackoffNgram
from asradapt.language.word_graph import WordGraph
from asradapt.lexicon.lexicon import Lexicon, Pronunciation
from asradapt.runtime.cache import Arrays, cached_arrays, content_key
from asradapt.search.settings import DecodeSettings
from asradapt.search.speech_model import SpeechModel


class GraphBuilder:
    """The decoding graph, of `grammar` or else of the model's pruned n-gram, and sentences' graphs.

    Several threads may use one builder. Those derived from it share its n-gram's network.

    Attributes:
        pronunciations: the table whose rows label the graphs' arcs.
        penalties: (pronunciations,) float32, each row's score, with its word or filler penalty.
    """

    def __init__(
        self, model: SpeechModel, settings: DecodeSettings, grammar: WordGraph | None
    ) -> None:
        self._model, self._settings, self._grammar = model, settings, grammar
        self._exit_probs = model.hmm.exit_probs.cpu().numpy()
        self.acoustic_scale = 1 / (settings.language_weight or model.language_weight)
        self.language_model: LanguageModel = model.language_model
        self.lexicon = model.lexicon
        table = Pronunciations.of(self.language_model.vocabulary, model.lexicon, model.hmm)
        # Where the words are phones, a hesitation would swallow the very ones that it is made of.
        words = self.language_model.vocabulary
        is_unit_loop = grammar is not None and all(
            phone in words or phone in model.hmm.fillers for phone in model.hmm.phones
        )
        if settings.hesitation_penalty < math.inf and not is_unit_loop:
            table = table.with_hesitations(hesitation_phones(model.hmm))
        self._use_table(table)
        self._base, self._lock = self, threading.RLock()
        self._graph: SearchGraph | None = None
        self._network: Network | None = None
        self._pruned: BackoffNgram | None = None

    def with_language_model(self, model: LanguageModel, lexicon: Lexicon | None) -> "GraphBuilder":
        """As `Decoder.with_language_model`."""
        words, known = model.vocabulary.words, self._model.language_model.vocabulary.words
        if words[: len(known)] != known:
            raise AsrAdaptError(
                f"the vocabulary of {type(model).__name__} does not begin with the decoder's words"
            )
        if lexicon is None and self.pronunciations.vocabulary.words[: len(words)] != words:
            lexicon = self.lexicon
        other = copy.copy(self)
        other.language_model, other._graph, other._lock = model, None, threading.RLock()
        if lexicon is not None:
            # The network's labels are rows of the base table, so rows are only ever appended.
            other.lexicon = lexicon
            new = Pronunciations.of(Vocabulary(words[len(known) :]), lexicon, self._model.hmm)
            other._use_table(self._base.pronunciations.followed_by(new))
        return other

    def with_alignable_words(self, entries: Sequence[Pronunciation]) -> "GraphBuilder":
        """With the same decoding graph, and more words for `sentence_graph`."""
        other, lexicon = copy.copy(self), Lexicon.from_pronunciations(entries)
        other._graph = self.decoding_graph()
        extra = Pronunciations.of(lexicon.vocabulary, lexicon, self._model.hmm)
        other._use_table(self.pronunciations.followed_by(extra))
        return other

    def decoding_graph(self) -> SearchGraph:
        """Built on first use."""
        with self._lock:
            if self._graph is None:
                if self._grammar is not None:
                    network = self._compiler.compile(with_hesitation_loops(self._grammar))
                    self._graph = self._with_look_ahead(network, self.penalties)
                elif self._base is self:
                    self._graph = self._cached_graph()
                elif self._settings.recompile:
                    self._graph = self._recompiled_graph()
                else:
                    self._graph = self._reweighted_graph()
            return self._graph

    def sentence_graph(self, words: WordGraph) -> SearchGraph:
        network = self._compiler.compile(with_hesitation_loops(words))
        return SearchGraph.from_network(
            network, self._exit_probs, self.acoustic_scale, self.penalties
        )

    def _use_table(self, table: Pronunciations) -> None:
        self.pronunciations, self._compiler = table, HclgCompiler(self._model.hmm, table)
        self.penalties = table.log_probs - np.float32(self._settings.word_penalty)
        self.penalties[: table.num_fillers] = -self._settings.noise_penalty
        self.penalties[table.hesitations] = -self._settings.hesitation_penalty
        self.penalties[0] = -self._settings.silence_penalty

    def _with_look_ahead(self, network: Network, pronunciation_scores: ndarray) -> SearchGraph:
        return SearchGraph.from_network(
            network, self._exit_probs, self.acoustic_scale, pronunciation_scores, look_ahead=True
        )

    def _cached_graph(self) -> SearchGraph:
        def build() -> Arrays:
            return asdict(self._with_look_ahead(self._ngram_network(), self.penalties))

        key = content_key(
            self._network_key(), self._exit_probs, self.penalties, self.acoustic_scale
        )
        return SearchGraph(**cached_arrays("graph", key, build))

    def _reweighted_graph(self) -> SearchGraph:
        network, known = self._base._ngram_network(), self._model.language_model.levels[0].log_probs
        with torch.no_grad():
            shifts = self.language_model.unigram_log_probs().clone()
        shifts[: len(known)] -= known
        if len(shifts) > len(known):
            extra = self._compiler.compile_extra(np.arange(len(known), len(shifts)))
            network = network.with_words(extra, self._compiler.num_classes)
        spoken = self.pronunciations.words
        # Words that are only for alignment lie past the model's, and are on no arc.
        by_word = shifts.cpu().numpy().take(spoken, mode="clip")
        by_pronunciation = np.where(spoken == FILLER, 0, by_word)
        return self._with_look_ahead(network, self.penalties + by_pronunciation)

    def _recompiled_graph(self) -> SearchGraph:
        from asradapt.language.adapted_bigram import adapted_bigram
        from asradapt.language.ngram_graph import ngram_graph

        general, size = self._base._pruned_ngram(), self._settings.graph_ngrams
        words = ngram_graph(adapted_bigram(self.language_model, general, size))
        network = self._compiler.compile(with_hesitation_loops(words))
        return self._with_look_ahead(network, self.penalties)

    def _pruned_ngram(self) -> BackoffNgram:
        from asradapt.language.pruning import prune, truncate

        with self._lock:
            if self._pruned is None:
                ngram, settings = self._model.language_model, self._settings
                on_host = truncate(type(ngram).from_arrays(ngram.to_arrays()), settings.graph_order)
                self._pruned = prune(on_host, size=settings.graph_ngrams)
            return self._pruned

    def _ngram_network(self) -> Network:
        def build() -> Arrays:
            from asradapt.language.ngram_graph import ngram_graph

            graph = with_hesitation_loops(ngram_graph(self._pruned_ngram()))
            return self._compiler.compile(graph, extensible=True)._asdict()

        with self._lock:
            if self._network is None:
                self._network = Network(**cached_arrays("network", self._network_key(), build))
            return self._network

    def _network_key(self) -> str:
        table, hmm = self.pronunciations, self._model.hmm
        return content_key(
            self._settings.graph_ngrams,
            self._settings.graph_order,
            *self._model.language_model.to_arrays().values(),
            *(tensor.cpu().numpy() for tensor in (hmm.tying, hmm.sequences, hmm.context_classes)),
            table.words,
            table.first_phone,
            table.phones,
        )
