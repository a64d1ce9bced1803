"""`experiment=lecture`: a network's transcript, judged by our recogniser."""

import logging
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, cast

from asradapt.adaptation.chain import Adaptation
from asradapt.adaptation.frame_weighting import FrameWeighting
from asradapt.adaptation.language.notes import add_notes
from asradapt.audio.source import Failure
from asradapt.corpus.jobs import Job
from asradapt.errors import AsrAdaptError
from asradapt.formats.lessons import all_mishearings, hears_nearly_as_well
from asradapt.formats.profile import Profile, mixtures_of, model_digest
from asradapt.lecture.combination import Combination
from asradapt.lecture.course import Course
from asradapt.lecture.judge import Judge
from asradapt.lecture.learning import audio_key, grown_profile
from asradapt.lecture.network_pass import NetworkPass
from asradapt.lecture.passes import LecturePasses
from asradapt.lecture.sounds import Sounds
from asradapt.lecture.talk import Lecture
from asradapt.lecture.terms import Terms
from asradapt.lecture.tokens import spoken_forms
from asradapt.pipeline.talk import Talk
from asradapt.pipeline.transcriber import Result, Transcriber
from asradapt.recognisers.whisper import AUTO, Whisper
from asradapt.runtime.stores import DeviceStore
from asradapt.runtime.workers import Workers
from asradapt.search.decoder import Decoder
from asradapt.search.speech_model import SpeechModel
from asradapt.text.documents import read_written_sentences
from asradapt.weighting.error_weighted import ErrorWeighted

logger = logging.getLogger(__name__)

_NOTES_WEIGHT = 3.0
"""A talk's own notes count more than the course's other texts, in which a lone word is a slip."""
_LEAST_COUNT = 2.0


class LectureTranscriber(Transcriber):
    """Takes a `Transcriber`'s arguments, and these.

    Args:
        neural: the second recogniser; by default, Whisper in English.
        combination: by default, a `Judge`.
        topics: documents of the course, whose terms serve every recording.
        prompting: whether the network is shown the terms that our recogniser heard.
        corrections: how much each frame counts when `adapt` learns a voice from corrected captions.
    """

    has_own_others = True

    def __init__(
        self,
        decoder: Decoder,
        adaptation: Adaptation | None = None,
        *,
        neural: Whisper | None = None,
        combination: Combination | None = None,
        topics: str | Path | None = None,
        prompting: bool = True,
        corrections: FrameWeighting | None = None,
        profile: Profile | None = None,
        **parts: Any,
    ) -> None:
        super().__init__(decoder, adaptation, profile=_fitted(profile, decoder.model), **parts)
        self.corrections = ErrorWeighted() if corrections is None else corrections
        self.neural = Whisper(device=str(self.model.device)) if neural is None else neural
        self.combination, self.prompting = combination or Judge(), prompting
        for part, kind in (self.neural, Whisper), (self.combination, Combination):
            if not isinstance(part, kind):
                raise AsrAdaptError(f"{type(part).__name__} is not a subclass of {kind.__name__}")
        if self.others or self.decoder.grammar is not None:
            raise AsrAdaptError("experiment=lecture takes neither others= nor grammar=")
        self._topics = [] if topics is None else self._sentences(Path(topics))
        self._sounds = Sounds(self.pronouncer)
        self._lessons = () if profile is None else profile.lessons
        self._is_ours_equal = (
            profile is not None
            and self.profile is profile
            and hears_nearly_as_well(self._lessons, self.neural.name)
        )
        if others := {lesson.network for lesson in self._lessons} - {self.neural.name}:
            logger.warning(
                "the profile's voice, terms and word counts are used, but its corrections are of "
                "the mistakes of %s, and apply only where %s makes the same ones",
                " and ".join(sorted(others)),
                self.neural.name,
            )

    @property
    def most_passes(self) -> int:
        return 1 + 2 * max(1, self.adaptation.iterations)

    @property
    def pools_talks(self) -> bool:
        return self.model.device.type != "cpu"

    def prepare(self, workers: Workers) -> None:
        self.neural.use_threads(workers.jobs)
        if self.neural.language == AUTO or self._can_judge(self.neural.language):
            super().prepare(workers)

    def new_talk(self, job: Job, workers: Workers, scratch: Path) -> Talk:
        talk = Lecture(job, self.decoder, DeviceStore(scratch, self.budget))
        notes = [sentence for path in job.notes for sentence in self._sentences(path)]
        talk.encode(self.neural, self.segmenter, workers, scratch)
        talk.is_judged = self._can_judge(talk.language)
        if talk.is_judged:
            workers.run(partial(self._add_course, talk, notes))
            talk.extract_features(self.neural, workers)
        else:
            logger.warning(
                "%s: our model is not for the language %r, so Whisper works alone, with its own "
                "times and without notes, topics or a profile; give model= for that language",
                *(talk.name, talk.language),
            )
        return talk

    def results(
        self, talks: Sequence[Talk], workers: Workers, advance: Callable[[float], None]
    ) -> Iterable[Result]:
        lectures = cast(Sequence[Lecture], talks)
        if judged := [talk for talk in lectures if talk.is_judged]:
            passes = self._passes(judged, workers, advance)
            passes.listen(self.prompting)
            passes.combine(self.combination, self.decoder.language_model)
        for talk in lectures:
            if talk.is_judged:
                yield Result(passes.transcripts[talk], talk.added_words, passes.profiles_of(talk))
            else:
                network = NetworkPass(talk, self.neural, self.pronouncer)
                yield Result({"whisper": network.run([""] * len(talk.windows), workers, advance)})

    def learn(
        self,
        jobs: Sequence[Job],
        speaker: str,
        workers: Workers,
        advance: Callable[[float], None] = lambda _seconds: None,
    ) -> tuple[Profile | None, list[Failure]]:
        """This transcriber's profile, or a new one, grown by the corrected captions of `jobs`."""
        if not self.adaptation.acoustic:
            raise AsrAdaptError("a profile needs an acoustic update, such as acoustic=best")
        supervised = Adaptation(self.adaptation.acoustic, self.corrections, supervised=True)
        self.neural.use_threads(workers.jobs)
        with self.opened(jobs, workers) as opened:
            failures = [failure for failure in opened if isinstance(failure, Failure)]
            talks = [talk for talk in opened if isinstance(talk, Lecture)]
            for talk in talks:
                if not talk.is_judged:
                    reason = f"a profile needs model= for its language, {talk.language!r}"
                    failures.append(Failure(talk.job.source.input, reason))
            if not (talks := [talk for talk in talks if talk.is_judged]):
                return None, failures
            passes = self._passes(talks, workers, lambda seconds: advance(seconds / 2))
            passes.listen(self.prompting)
            earlier = self.profile or Profile.of(speaker, self.model, mixtures_of(self.model))
            profile, unfit = grown_profile(
                passes, earlier, supervised, self.pronouncer, self.neural.name
            )
            return profile, failures + unfit

    def align_job(self, job: Job, *_arguments: Any, **_options: Any) -> Failure:
        return Failure(job.source.input, "a text is aligned without experiment=lecture")

    def _passes(
        self, talks: Sequence[Lecture], workers: Workers, advance: Callable[[float], None]
    ) -> LecturePasses:
        return LecturePasses(talks, self.adaptation, workers, advance, self.neural, self.pronouncer)

    def _can_judge(self, language: str) -> bool:
        """A model that is not English is taken to be for the language that the user named."""
        return (language == "en") == self.pronouncer.reader.is_english

    def _sentences(self, path: Path) -> list[str]:
        return list(read_written_sentences(path, self.model.lexicon))

    def _add_course(self, talk: Lecture, notes: Sequence[str]) -> None:
        decoder, reader = self.decoder, self.pronouncer.reader
        lessons = self._lessons
        if lessons and talk.job.known_words is not None:
            # When it is learnt from again, what it taught must not hide the network's mistakes.
            again = audio_key(talk.job.source)
            lessons = tuple(lesson for lesson in lessons if lesson.audio != again)
        weighted = [(own, _NOTES_WEIGHT) for own in notes] + [(own, 1.0) for own in self._topics]
        weighted += [(own, _LEAST_COUNT) for lesson in lessons for own in lesson.sentences]
        with decoder.timer("language"):
            terms = Terms(weighted, reader, decoder.language_model, _LEAST_COUNT)
            talk.course = Course(terms, self._sounds, all_mishearings(lessons), self._is_ours_equal)
            if weighted:
                spoken = [
                    [word for words in spoken_forms(sentence.split(), reader) for word in words]
                    for sentence, weight in weighted
                    for _ in range(round(weight) if self._topics else 1)
                ]
                model, lexicon, talk.added_words = add_notes(
                    decoder.language_model,
                    decoder.lexicon,
                    filter(None, spoken),
                    self.pronouncer,
                    weight=0.3,
                )
                talk.decoder = decoder.with_language_model(model, lexicon)


def _fitted(profile: Profile | None, model: SpeechModel) -> Profile | None:
    """A profile's words serve any model, so one that was made for another just loses its voice."""
    if profile is None or profile.model_digest == model_digest(model):
        return profile
    logger.warning(
        "the voice of %r is not used: it was learnt for the model %r, and this run's is %r",
        *(profile.speaker, profile.model_name, model.name),
    )
    return Profile.of(profile.speaker, model, mixtures_of(model)).with_course_of(profile)
