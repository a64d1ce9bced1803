"""Recognition and adaptation in turn, sentence by sentence.

See Tsurumi and Nakagawa, "An Unsupervised Speaker Adaptation Method for Continuous Parameter HMM by
Maximum A Posteriori Probability Estimation".
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.sequential_map import MapPosterior, SequentialMap
from asradapt.adaptation.statistics import accumulate
from asradapt.errors import AsrAdaptError
from asradapt.formats.profile import Profile, model_digest
from asradapt.pipeline.passes import Passes
from asradapt.pipeline.supervision import assign_known_words
from asradapt.pipeline.talk import Segment, Talk
from asradapt.pipeline.transcriber import Result, Transcriber
from asradapt.runtime.workers import Workers


class SequentialTranscriber(Transcriber):
    """Recognises each segment with the posterior that its speaker's earlier segments left.

    The adaptation's one acoustic update must be a `SequentialMap`. If `others` holds a transcriber,
    its decoder gives the labels: with a grammar, say, or a free loop of units.

    Args:
        sentences: a speaker's model stays as it is after so many segments. None never stops.
    """

    def __init__(
        self,
        *arguments: Any,
        sentences: int | None = None,
        others: Sequence[Any] = (),
        **parts: Any,
    ) -> None:
        super().__init__(*arguments, **parts)
        if sentences is not None and (type(sentences) is not int or sentences < 0):
            raise AsrAdaptError(f"sentences={sentences} must be a whole number, or null")
        self.sentences, self._labellers = sentences, others
        if len(others) > 1 or not all(
            isinstance(other, Transcriber) and model_digest(other.model) == model_digest(self.model)
            for other in others
        ):
            raise AsrAdaptError(
                "labels can come from one recogniser in others=, which has the same acoustic model"
            )

    @property
    def most_passes(self) -> int:
        return 2 if self.adaptation.supervised else 1

    def prepare(self, workers: Workers) -> None:
        if [isinstance(step, SequentialMap) for step in self.adaptation.acoustic] != [True]:
            raise AsrAdaptError("SequentialTranscriber needs acoustic=sequential_map")
        if self.adaptation.language is not None:
            raise AsrAdaptError("SequentialTranscriber adapts no language; try experiment=online")
        super().prepare(workers)

    def results(
        self, talks: Sequence[Talk], workers: Workers, advance: Callable[[float], None]
    ) -> Iterable[Result]:
        step = cast(SequentialMap, self.adaptation.acoustic[0])
        prior = step.prior(cast(GaussianMixtures, self.decoder.acoustic_model))
        posteriors: dict[str, MapPosterior] = {}
        models: dict[str, GaussianMixtures] = {}
        heard: Counter[str] = Counter()

        def hear(segment: Segment) -> None:
            name = segment.speaker
            model = models.get(name, prior.base)
            [found] = segment.talk.decoder.recognise([segment.load_features()], model)
            heard[name] += 1
            if found is None:
                return
            segment.store_recognition(found)
            if self.sentences is None or heard[name] <= self.sentences:
                posteriors[name] = self._updated(posteriors.get(name, prior), model, segment)
                models[name] = posteriors[name].model

        transcripts = []
        for talk in talks:
            passes = {}
            if self.adaptation.supervised:  # Known words are placed by those of a first pass.
                Passes([talk], self.adaptation, workers, advance).first_pass()
                passes["baseline"] = talk.transcript()
                workers.run(partial(assign_known_words, talk))
            for segment in talk.segments:
                if segment.num_frames:
                    workers.run(partial(hear, segment))
                advance(segment.end - segment.start)
            transcripts.append(passes | {"sequential": talk.transcript()})
        for talk, passes in zip(talks, transcripts, strict=True):
            speakers = [name for name in models if any(s.speaker == name for s in talk.segments)]
            profiles = [Profile.of(name, self.model, models[name]) for name in speakers]
            yield Result(passes, talk.added_words, profiles)

    def _updated(
        self, posterior: MapPosterior, model: GaussianMixtures, segment: Segment
    ) -> MapPosterior:
        heard = segment.recognised(model)
        for other in self._labellers:
            if (found := other.decoder.recognise([heard.features], model)[0]) is None:
                return posterior
            heard = replace(heard, hypothesis=found, decoder=other.decoder)
        if (labels := self.adaptation.posteriors(heard)) is None:
            return posterior
        return posterior.updated(accumulate(model, heard.features, labels, components=False))
