"""Features in, rescored lattices out."""

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from asradapt.acoustic.base import AcousticModel
from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.errors import AsrAdaptError
from asradapt.graph.pronunciations import Pronunciations
from asradapt.graph.search_graph import SearchGraph
from asradapt.language.base import LanguageModel
from asradapt.language.word_graph import WordGraph
from asradapt.lattice.from_trellis import word_lattice
from asradapt.lattice.lattice import Lattice
from asradapt.lattice.rescoring import constrain, rescore
from asradapt.lexicon.lexicon import Lexicon, Pronunciation
from asradapt.runtime.timing import StageTimer
from asradapt.search.engine import Beams, Engine
from asradapt.search.graph_builder import GraphBuilder
from asradapt.search.losses import sum_paths
from asradapt.search.recognition import Recognition
from asradapt.search.settings import DecodeSettings
from asradapt.search.speech_model import SpeechModel
from asradapt.search.state_lattice import StateLattice
from asradapt.search.trellises import find_trellises, scores_along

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
        self.acoustic_model = model.acoustic_model
        self.timer = StageTimer()
        self._use_builder(GraphBuilder(model, self.settings, grammar))

    def _use_builder(self, builder: GraphBuilder) -> None:
        self._builder = builder
        self.acoustic_scale: float = builder.acoustic_scale
        self.language_model: LanguageModel = builder.language_model
        self.lexicon: Lexicon = builder.lexicon
        self.pronunciations: Pronunciations = builder.pronunciations
        self.penalties: np.ndarray = builder.penalties

    def with_language_model(
        self, model: LanguageModel, lexicon: Lexicon | None = None
    ) -> "Decoder":
        """A decoder whose graph is this one's, re-weighted by the change in each word's unigram.

        `model`'s vocabulary is ours, perhaps with more at its end, pronounced by `lexicon`.
        They are attached to the graph's unigram state, so nothing else is compiled again.
        With `settings.recompile`, the graph is compiled from `model`'s bigrams instead.
        """
        other = copy.copy(self)
        other._use_builder(self._builder.with_language_model(model, lexicon))
        return other

    def with_acoustic_model(self, model: AcousticModel) -> "Decoder":
        """A decoder with the same graph that scores with `model` unless told otherwise."""
        other = copy.copy(self)
        other.acoustic_model = model
        return other

    def with_alignable_words(self, entries: Sequence[Pronunciation]) -> "Decoder":
        """A decoder that can also align these words. It never recognises them."""
        if not entries:
            return self
        other = copy.copy(self)
        with self.timer("graph"):
            other._use_builder(self._builder.with_alignable_words(entries))
        return other

    def can_align(self, word: str) -> bool:
        table = self.pronunciations
        return word in table.vocabulary and bool(
            table.rows_of(np.array(table.vocabulary.ids([word]), np.int32))[1][0]
        )

    @property
    def graph(self) -> SearchGraph:
        """Built on first use."""
        with self.timer("graph"):
            return self._builder.decoding_graph()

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
        lattices = self.search(self.batch_scores(features, acoustic_model))
        return self.rescore_found(lattices, language_model)

    def search(self, log_likelihoods: Sequence[Tensor]) -> list[Lattice | None]:
        """Each segment's lattice from its scores (frames, tied states). It has to be rescored."""
        graphs = [self.graph] * len(log_likelihoods)
        return self._search(graphs, log_likelihoods, self._attempts())

    def rescore_found(
        self, lattices: Sequence[Lattice | None], language_model: LanguageModel | None = None
    ) -> list[Recognition | None]:
        """As `rescore_batch`, for what `search` returns."""
        found = [lattice for lattice in lattices if lattice is not None]
        rescored = iter(self.rescore_batch(found, language_model))
        return [None if lattice is None else next(rescored) for lattice in lattices]

    def rescore(self, lattice: Lattice, language_model: LanguageModel | None = None) -> Recognition:
        """One of this decoder's lattices, scored by `language_model` or else by its own."""
        return self.rescore_batch([lattice], language_model)[0]

    def rescore_batch(
        self, lattices: Sequence[Lattice], language_model: LanguageModel | None = None
    ) -> list[Recognition]:
        """As `rescore` for each, with their n-grams looked up together."""
        penalties, beam = self.penalties, self.settings.lattice_beam
        with self.timer("lattice"):
            if self.grammar is None:
                model = self.language_model if language_model is None else language_model
                self._check_vocabulary(model)
                scored = rescore(lattices, model, penalties, beam)
            else:
                scored = [constrain(own, self.grammar, penalties, beam) for own in lattices]
            return [self._recognition(lattice) for lattice in scored]

    def _check_vocabulary(self, model: LanguageModel) -> None:
        ours, theirs = self.language_model.vocabulary, model.vocabulary
        if theirs is not ours and theirs.words[: len(ours)] != ours.words:
            raise AsrAdaptError(
                f"{type(model).__name__} cannot rescore this decoder's lattices: its vocabulary "
                f"does not begin with the decoder's {len(ours)} words"
            )

    def _recognition(self, lattice: Lattice) -> Recognition:
        recognition = Recognition(lattice.compacted(), self.pronunciations)
        recognition.path  # noqa: B018 (found now, so that the caller's stage is charged for it)
        return recognition

    def word_graph(self, words: Sequence[str]) -> WordGraph:
        """The graph of one sentence, for `align`."""
        if missing := [word for word in words if not self.can_align(word)]:
            raise AsrAdaptError(f"{missing[0]!r} has no pronunciation")
        return WordGraph.from_sentence(self.pronunciations.vocabulary.ids(words))

    def compile(self, words: WordGraph) -> SearchGraph:
        with self.timer("graph"):
            return self._builder.sentence_graph(words)

    @torch.no_grad()
    def align(
        self,
        features: Sequence[Tensor],
        sentences: Sequence[WordGraph],
        acoustic_model: AcousticModel | None = None,
    ) -> list[Recognition | None]:
        """Force each segment through its deterministic word graph. None where it does not fit."""
        scores = self.batch_scores(features, acoustic_model)
        lattices = self._search(
            [self.compile(words) for words in sentences], scores, _ALIGNMENT_BEAMS
        )
        penalties, beam = self.penalties, _ALIGNMENT_BEAMS[0].lattice_beam
        return [
            None if found is None else self._recognition(constrain(found, words, penalties, beam))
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

    def batch_scores(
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
