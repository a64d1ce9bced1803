"""The passes of both recognisers over the talks that share speakers."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from asradapt.acoustic.base import AcousticModel
from asradapt.adaptation.chain import Adaptation, AdaptedModels
from asradapt.adaptation.frame_weighting import RecognisedSegment
from asradapt.adaptation.language.counts import WordCounts
from asradapt.language.base import LanguageModel
from asradapt.lecture.combination import Combination, Evidence
from asradapt.lecture.network_pass import NetworkPass
from asradapt.lecture.talk import Lecture, LectureWindow
from asradapt.lecture.terms import Terms
from asradapt.lecture.tokens import spoken_words
from asradapt.lecture.window_aligner import WindowAligner
from asradapt.lexicon.pronunciation import Pronouncer
from asradapt.pipeline.passes import Passes
from asradapt.pipeline.talk import Talk
from asradapt.recognisers.whisper import Whisper
from asradapt.runtime.workers import Workers
from asradapt.transcript.edit_distance import matched
from asradapt.transcript.words import Transcript, Word


class LecturePasses(Passes):
    """Our first pass, the network's, adaptation on the network's words, and their combination.

    With more than one of the adaptation's `iterations`, both recognisers run again in between:
    ours with its adapted models, and the network with prompts from what ours then heard.

    Attributes:
        transcripts: for each talk, every pass so far, by name.
    """

    def __init__(
        self,
        talks: Sequence[Lecture],
        adaptation: Adaptation,
        workers: Workers,
        advance: Callable[[float], None],
        neural: Whisper,
        pronouncer: Pronouncer,
    ) -> None:
        super().__init__(talks, adaptation, workers, advance)
        self._pronouncer = pronouncer
        self._networks = {talk: NetworkPass(talk, neural, pronouncer) for talk in talks}
        self.transcripts: dict[Lecture, dict[str, Transcript]] = {talk: {} for talk in talks}

    def listen(self, prompting: bool) -> None:
        """Run both recognisers, as often as the adaptation says."""
        self.first_pass(relabel=False)
        self._run_network("baseline", "whisper", prompting)
        for iteration in range(1, self.adaptation.iterations):
            self.label_with_network()
            self.adapted_pass(relabel=False)
            self._run_network(f"adapted {iteration}", f"whisper {iteration + 1}", prompting)

    def label_with_network(self) -> None:
        """Label each window with the network's words. Weightings see ours as `others`.

        Only the words that both heard are counted, and those that are rare become terms, as in
        Lussier and others. Otherwise the network's own mistakes would vouch for themselves.
        """

        def label(window: LectureWindow) -> str:
            decoder, ours = window.talk.decoder, [word.text for word in window.words]
            words = spoken_words(window.tokens)
            is_agreed = matched(words, ours)[0]
            with decoder.timer("statistics"):
                aligner = self.aligner(window, self.base)
                if (alignment := aligner.place(window.tokens)[1]) is not None:
                    features, others = window.load_features(), [window.words]
                    segment = RecognisedSegment(
                        0.0, features, alignment, aligner.decoder, self.base, None, others
                    )
                    counts = WordCounts.from_sentences(
                        decoder.language_model, [words], [is_agreed.tolist()]
                    )
                    window.labelled = self.adaptation.label(
                        segment, window.fold, window.talk.store, window, counts
                    )
            by_token = np.split(is_agreed, np.cumsum([len(own.spoken) for own in window.tokens]))
            pairs = zip(window.tokens, by_token)
            return " ".join(token.written if flags.all() else "," for token, flags in pairs)

        windows = self.windows()
        agreed = dict(zip(windows, self.workers.map(label, windows), strict=True))
        for talk in self._networks:
            sentences = [(text, 1.0) for window, text in agreed.items() if window.talk is talk]
            own = self.workers.run(
                partial(Terms, sentences, self._pronouncer.reader, self.model.language_model, 2)
            )
            talk.course = talk.course and talk.course.with_more(own)

    def combine(self, combination: Combination, general: LanguageModel) -> None:
        """Adapt on the network's words, and add the pass that `combination` gives."""
        if self.adaptation.iterations:
            self.label_with_network()
        language: dict[Talk, AdaptedModels] = {
            own: self.adapt_language(own) for own in self._networks
        }
        words: dict[LectureWindow, list[Word]] = {}
        for speaker in self.speakers:
            acoustic = (self.adaptation.iterations and self.adapt(speaker)) or AdaptedModels()

            def combine(window: LectureWindow, acoustic: AdaptedModels = acoustic) -> list[Word]:
                model = acoustic.for_fold(window.fold).acoustic_model or self.base
                informed = language[window.talk].for_fold(window.fold).language_model
                with window.talk.decoder.timer("combination"):
                    found = combination.combine(
                        self._evidence(window, model, general, informed or general)
                    )
                self.advance(window.end)
                return found

            own = [window for window in self.windows() if window.speaker == speaker]
            words |= dict(zip(own, self.workers.map(combine, own), strict=True))
        for talk, passes in self.transcripts.items():
            by_window = [words.get(own, own.network_words) for own in talk.windows]
            passes["combined"] = talk.transcript_of(by_window)

    def windows(self) -> list[LectureWindow]:
        """Those in which our recogniser found a path."""
        return [own for talk in self._networks for own in talk.windows if own.is_recognised]

    def aligner(self, window: LectureWindow, model: AcousticModel) -> WindowAligner:
        features, heard = window.load_features(), window.load_recognition()
        return WindowAligner(window.talk.decoder, self._pronouncer, features, model, heard)

    def _run_network(self, our_name: str, name: str, prompting: bool) -> None:
        for talk, network in self._networks.items():
            prompts = [""] * len(talk.windows)
            if prompting and talk.course is not None:
                heard = [[word.text for word in window.words] for window in talk.windows]
                prompts = self.workers.run(partial(talk.course.prompts, heard))
            self.transcripts[talk][our_name] = talk.transcript()
            self.transcripts[talk][name] = network.run(prompts, self.workers, self.advance)

    def _evidence(
        self,
        window: LectureWindow,
        model: AcousticModel,
        general: LanguageModel,
        informed: LanguageModel,
    ) -> Evidence:
        talk = window.talk
        assert isinstance(talk, Lecture) and talk.course is not None
        return Evidence(
            window.tokens,
            window.texts,
            window.texts[0].no_speech,
            window.load_recognition(),
            self.aligner(window, model),
            general,
            informed,
            talk.course,
            self._pronouncer.reader,
            partial(self._networks[talk].score, window),
            partial(self._networks[talk].listen_again, window),
        )
