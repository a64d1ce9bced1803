"""Features in, rescored lattices out."""

import copy
import threading
from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np
import torch
from torch import Tensor

from asradapt.acoustic.base import AcousticModel
from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.cache import Arrays, cached_arrays, content_key
from asradapt.errors import AsrAdaptError
from asradapt.graph.compiler import HclgCompiler
from asradapt.graph.network import Network
from asradapt.graph.pronunciations import FILLER, Pronunciations
from asradapt.graph.search_graph import SearchGraph
from asradapt.language.base import LanguageModel, Vocabulary
from asradapt.language.lexicon import Lexicon, Pronunciation
from asradapt.language.word_graph import WordGraph
from asradapt.lattice import rescoring
from asradapt.lattice.from_trellis import word_lattice
from asradapt.lattice.lattice import Lattice
from asradapt.search.engine import Beams, Engine
from asradapt.search.losses import sum_paths
from asradapt.search.recognition import Recognition
from asradapt.search.settings import DecodeSettings
from asradapt.search.speech_model import SpeechModel
from asradapt.search.state_lattice import StateLattice
from asradapt.search.trellises import find_trellises, scores_along
from asradapt.timing import StageTimer

_GRAPH_VERSION = 1
"""Part of the cache key: raise it whenever the compiler or the pruning gives another graph."""
_LEAST_POSTERIOR = 1e-4
_ALIGNMENT_BEAMS: Sequence[Beams] = (Beams(30.0, 2000, 50, 2.0), Beams(300.0, 20_000, 2000, 2.0))


class Decoder:
    """Searches a static graph of the pruned n-gram, and rescores with the whole language model.

    Several threads may use one decoder. With a `grammar` over the words of the model's language
    model, it recognises just that grammar's sentences.
    """

    def __init__(
        self,
        model: SpeechModel,
        engine: Engine,
        settings: DecodeSettings | None = None,
        grammar: WordGraph | None = None,
    ) -> None:
        self.model, self.engine, self.grammar = model, engine, grammar
        self.settings = settings or DecodeSettings()
        self.acoustic_scale = 1 / (self.settings.language_weight or model.language_weight)
        self.language_model: LanguageModel = model.language_model
        self.acoustic_model = model.acoustic_model
        self.timer = StageTimer()
        self._exit_probs = model.hmm.exit_probs.cpu().numpy()
        self.lexicon = model.lexicon
        self._use_table(Pronunciations.of(self.language_model.vocabulary, model.lexicon, model.hmm))
        self._base, self._lock = self, threading.RLock()
        self._graph: SearchGraph | None = None
        self._network: Network | None = None

    def _use_table(self, table: Pronunciations) -> None:
        self.pronunciations, self._compiler = table, HclgCompiler(self.model.hmm, table)
        self._penalties = table.log_probs - np.float32(self.settings.word_penalty)
        self._penalties[: table.num_fillers] = -self.settings.noise_penalty
        self._penalties[0] = -self.settings.silence_penalty

    def with_language_model(
        self, model: LanguageModel, lexicon: Lexicon | None = None
    ) -> "Decoder":
        """A decoder whose graph is this one's, re-weighted by the change in each word's unigram.

        `model`'s vocabulary is ours, perhaps with more at its end, pronounced by `lexicon`.
        They are attached to the graph's unigram state, so nothing else is compiled again.
        """
        known = self.model.language_model.vocabulary.words
        if model.vocabulary.words[: len(known)] != known:
            raise AsrAdaptError(
                f"the vocabulary of {type(model).__name__} does not begin with the decoder's words"
            )
        if lexicon is None and len(model.vocabulary) > len(self.pronunciations.vocabulary):
            lexicon = self.lexicon
        other = copy.copy(self)
        other.language_model, other._graph, other._lock = model, None, threading.RLock()
        if lexicon is not None:
            # The graph's labels are rows of the base table, so rows are only ever appended.
            other.lexicon, table = lexicon, self._base.pronunciations
            new = Vocabulary(model.vocabulary.words[len(table.vocabulary) :])
            other._use_table(table.followed_by(Pronunciations.of(new, lexicon, self.model.hmm)))
        return other

    def with_acoustic_model(self, model: AcousticModel) -> "Decoder":
        """A decoder with the same graph that scores with `model` unless told otherwise."""
        other = copy.copy(self)
        other.acoustic_model = model
        other._base = other if self._base is self else self._base
        return other

    def with_alignable_words(self, entries: Sequence[Pronunciation]) -> "Decoder":
        """A decoder that can also align these words. It never recognises them."""
        if not entries:
            return self
        other = copy.copy(self)
        other._graph, lexicon = self.graph, Lexicon.from_pronunciations(entries)
        extra = Pronunciations.of(lexicon.vocabulary, lexicon, self.model.hmm)
        other._use_table(self.pronunciations.followed_by(extra))
        return other

    def can_align(self, word: str) -> bool:
        table = self.pronunciations
        return word in table.vocabulary and bool(
            table.rows_of(np.array(table.vocabulary.ids([word]), np.int32))[1][0]
        )

    @property
    def graph(self) -> SearchGraph:
        """Built on first use."""
        with self._lock, self.timer("graph"):
            if self._graph is None:
                self._graph = self._build_graph()
            return self._graph

    def _build_graph(self) -> SearchGraph:
        if self.grammar is not None:
            return self._flatten(self._compiler.compile(self.grammar), self._penalties)
        if self._base is not self:
            return self._reweighted_graph()
        key = content_key(
            self._network_key(), self._exit_probs, self._penalties, self.acoustic_scale
        )
        return SearchGraph(
            **cached_arrays(
                "graph", key, lambda: asdict(self._flatten(self._ngram_network(), self._penalties))
            )
        )

    def _flatten(self, network: Network, scores: np.ndarray) -> SearchGraph:
        return SearchGraph.from_network(
            network, self._exit_probs, self.acoustic_scale, scores, look_ahead=True
        )

    def _network_key(self) -> str:
        table, hmm = self.pronunciations, self.model.hmm
        return content_key(
            _GRAPH_VERSION,
            self.settings.graph_ngrams,
            self.settings.graph_order,
            *self.model.language_model.to_arrays().values(),
            *(tensor.cpu().numpy() for tensor in (hmm.tying, hmm.sequences, hmm.context_classes)),
            table.words,
            table.first_phone,
            table.phones,
        )

    def _ngram_network(self) -> Network:
        def build() -> Arrays:
            from asradapt.language.ngram_graph import ngram_graph
            from asradapt.language.pruning import prune, truncate

            model = type(self.model.language_model).from_arrays(
                self.model.language_model.to_arrays()
            )
            model = prune(
                truncate(model, self.settings.graph_order), size=self.settings.graph_ngrams
            )
            return self._compiler.compile(ngram_graph(model), extensible=True)._asdict()

        with self._lock:
            if self._network is None:
                self._network = Network(**cached_arrays("network", self._network_key(), build))
            return self._network

    def _reweighted_graph(self) -> SearchGraph:
        network, known = self._base._ngram_network(), self.model.language_model.levels[0].log_probs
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
        return self._flatten(network, self._penalties + by_pronunciation)

    def log_likelihoods(self, features: Tensor, model: AcousticModel | None = None) -> Tensor:
        """(frames, tied states) for one segment's `features` (frames, dim)."""
        model = self.acoustic_model if model is None else model
        with self.timer("scoring"):
            scores = model(features[None].to(self.model.device))
        expected = (1, len(features), self.model.hmm.num_states)
        if tuple(scores.shape) != expected:
            raise AsrAdaptError(
                f"{type(model).__name__} returned shape {tuple(scores.shape)}, "
                f"not (batch, time, states) = {expected}"
            )
        # Our own mixtures are spared this pass over all scores.
        if not isinstance(model, GaussianMixtures):
            is_usable = scores[0].amax(1).isfinite()
            if not is_usable.all():
                raise AsrAdaptError(
                    f"{type(model).__name__} returned NaN, +inf or nothing but -inf "
                    f"for frame {int(is_usable.int().argmin())}"
                )
        return scores[0]

    @torch.no_grad()
    def recognise(
        self,
        features: Sequence[Tensor],
        acoustic_model: AcousticModel | None = None,
        language_model: LanguageModel | None = None,
    ) -> list[Recognition | None]:
        """Decode a batch of segments. None is for a segment too short to hold any path.

        `language_model` is for rescoring alone; `with_language_model` also changes the search.
        """
        scores = self._batch_scores(features, acoustic_model)
        lattices = self._search([self.graph] * len(scores), scores, self._attempts())
        return [
            None if found is None else self.rescore(found, language_model) for found in lattices
        ]

    def rescore(self, lattice: Lattice, language_model: LanguageModel | None = None) -> Recognition:
        with self.timer("lattice"):
            beam = self.settings.lattice_beam
            if self.grammar is None:
                model = self.language_model if language_model is None else language_model
                lattice = rescoring.rescore(lattice, model, self._penalties, beam)
            else:
                lattice = rescoring.constrain(lattice, self.grammar, self._penalties, beam)
            return self._recognition(lattice)

    def _recognition(self, lattice: Lattice) -> Recognition:
        recognition = Recognition(lattice.compacted(), self.pronunciations)
        recognition.path  # noqa: B018
        return recognition

    def word_graph(self, words: Sequence[str]) -> WordGraph:
        """The graph of one sentence, for `align`."""
        if missing := [word for word in words if not self.can_align(word)]:
            raise AsrAdaptError(f"{missing[0]!r} has no pronunciation")
        return WordGraph.from_sentence(self.pronunciations.vocabulary.ids(words))

    def compile(self, words: WordGraph) -> SearchGraph:
        with self.timer("graph"):
            network = self._compiler.compile(words)
            return SearchGraph.from_network(
                network, self._exit_probs, self.acoustic_scale, self._penalties
            )

    @torch.no_grad()
    def align(
        self,
        features: Sequence[Tensor],
        sentences: Sequence[WordGraph],
        acoustic_model: AcousticModel | None = None,
    ) -> list[Recognition | None]:
        """Force each segment through its deterministic word graph. None where it does not fit."""
        scores = self._batch_scores(features, acoustic_model)
        lattices = self._search(
            [self.compile(words) for words in sentences], scores, _ALIGNMENT_BEAMS
        )
        beam = _ALIGNMENT_BEAMS[0].lattice_beam
        return [
            None
            if found is None
            else self._recognition(rescoring.constrain(found, words, self._penalties, beam))
            for found, words in zip(lattices, sentences, strict=True)
        ]

    def state_lattices(
        self,
        log_likelihoods: Sequence[Tensor],
        sentences: Sequence[WordGraph] | None = None,
        lattice_beam: float | None = None,
    ) -> list[StateLattice | None]:
        """For sequence losses: the likely paths through `sentences`, or through the whole graph."""
        if sentences is None:
            graphs, attempts = [self.graph] * len(log_likelihoods), self._attempts()
        else:
            graphs, attempts = [self.compile(words) for words in sentences], _ALIGNMENT_BEAMS
        beam, scale = lattice_beam or self.settings.lattice_beam, self.acoustic_scale
        attempts = [replace(beams, lattice_beam=beam) for beams in attempts]
        found = find_trellises(self.engine, graphs, log_likelihoods, scale, attempts)
        return [
            StateLattice.from_trellis(found[at], graph, scale, scores.device)
            if at in found
            else None
            for at, (graph, scores) in enumerate(zip(graphs, log_likelihoods, strict=True))
        ]

    def state_posteriors(
        self, features: Tensor, sentence: WordGraph, acoustic_model: AcousticModel | None = None
    ) -> tuple[Tensor, Tensor, Tensor] | None:
        """Forward-backward through a word graph: frames, tied states and their posteriors."""
        scores = self.log_likelihoods(features, acoustic_model)
        [paths] = self.state_lattices([scores], [sentence], _ALIGNMENT_BEAMS[0].lattice_beam)
        if paths is None:
            return None
        [sums] = sum_paths(self.engine, [paths], [scores], scaled=False)
        frames, states, posteriors = paths.state_posteriors(sums.posteriors)
        kept = (posteriors > _LEAST_POSTERIOR).nonzero()[:, 0]
        return frames[kept], states[kept], posteriors[kept].to(scores.dtype)

    def _attempts(self) -> Sequence[Beams]:
        return [self.settings.beams(widening) for widening in (1, 4, 16)]

    def _batch_scores(
        self, features: Sequence[Tensor], model: AcousticModel | None
    ) -> Sequence[Tensor]:
        """Mixtures see one frame at a time, so they take the whole batch in one call."""
        model = self.acoustic_model if model is None else model
        if len(features) < 2 or not isinstance(model, GaussianMixtures):
            return [self.log_likelihoods(segment, model) for segment in features]
        scores = self.log_likelihoods(torch.cat(list(features)), model)
        return scores.split([len(segment) for segment in features])

    def _search(
        self, graphs: Sequence[SearchGraph], scores: Sequence[Tensor], attempts: Sequence[Beams]
    ) -> list[Lattice | None]:
        scale, beam = self.acoustic_scale, attempts[0].lattice_beam
        with self.timer("search"):
            found = find_trellises(self.engine, graphs, scores, scale, attempts)
        with self.timer("lattice"):
            used = scores_along(found, graphs, scores)
            return [
                word_lattice(found[at], graph, self.pronunciations, used[at], scale, beam)
                if at in found
                else None
                for at, graph in enumerate(graphs)
            ]
