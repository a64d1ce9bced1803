"""A profile grows by one speaker's corrected recordings."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import cast

from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.chain import Adaptation
from asradapt.adaptation.executor import Executor
from asradapt.adaptation.frame_weighting import RecognisedSegment
from asradapt.adaptation.labelled import LabelledSegment
from asradapt.audio.source import Failure, Source
from asradapt.formats.lessons import Lesson, Mishearing, Misses
from asradapt.formats.profile import Profile
from asradapt.lecture.corrections import Comparison, compare
from asradapt.lecture.passes import LecturePasses
from asradapt.lecture.talk import Lecture, LectureWindow
from asradapt.lecture.terms import Terms
from asradapt.lecture.tokens import Token, spoken_words, tokens_of
from asradapt.lexicon.pronunciation import Pronouncer
from asradapt.pipeline.supervision import NOTHING_FITS
from asradapt.runtime.cache import content_key
from asradapt.transcript.edit_distance import matched

logger = logging.getLogger(__name__)


def audio_key(source: Source) -> str:
    return content_key(source.fingerprint(), source.spans)


def grown_profile(
    passes: LecturePasses,
    earlier: Profile,
    adaptation: Adaptation,
    pronouncer: Pronouncer,
    network: str,
) -> tuple[Profile | None, list[Failure]]:
    """`earlier` with the lessons of the talks, which both recognisers have heard, and their faults.

    The voice goes on from the earlier one, as in Tsurumi and Nakagawa: yesterday's posterior is
    today's prior. `adaptation` is supervised.
    """
    lessons = {lesson.audio: lesson for lesson in earlier.lessons}
    labelled: list[LabelledSegment | None] = []
    failures = []
    for talk in passes.transcripts:
        found = passes.workers.run(partial(_compared, talk, pronouncer))
        if not any(found.said):
            failures.append(Failure(talk.job.source.input, NOTHING_FITS))
            continue
        audio = audio_key(talk.job.source)
        if audio in lessons:
            logger.warning(
                "%s: the profile has it already, so these captions replace its earlier ones, "
                "and its voice is not learnt again",
                talk.name,
            )
        else:
            label = partial(_labelled, passes, adaptation)
            labelled += passes.workers.map(label, zip(talk.windows, found.said, strict=True))
        rows = tuple(Mishearing(*pair, times) for pair, times in found.mishearings.most_common())
        lessons[audio] = Lesson(
            talk.name, audio, network, tuple(found.sentences), rows, _misses(talk, found)
        )
    if len(failures) == len(passes.transcripts):
        return None, failures
    if used := [segment for segment in labelled if segment is not None]:
        adapted = adaptation(used, passes.base, executor=Executor(passes.workers))
        voice = cast(GaussianMixtures, adapted.acoustic_model)
        grown = passes.workers.run(partial(Profile.of, earlier.speaker, passes.model, voice))
        earlier = grown.with_course_of(earlier)
    return replace(earlier, lessons=tuple(lessons.values())), failures


def _compared(talk: Lecture, pronouncer: Pronouncer) -> Comparison:
    assert talk.job.known_words is not None and talk.course is not None
    model, reader = talk.decoder.model, pronouncer.reader
    texts = [part.written or " ".join(part.words) for part in talk.job.known_words.passages]
    if all(text == text.upper() for text in texts):  # Capitals throughout say nothing of spelling.
        texts = [re.sub(r"\bi\b", "I", text.capitalize()) for text in texts]
    terms = Terms(((text, 1.0) for text in texts), reader, model.language_model)
    passages = [tokens_of(text.split(), reader) for text in texts]
    heard = [window.tokens for window in talk.windows]
    return compare(heard, passages, terms, talk.course.sounds, model.lexicon.__contains__)


def _misses(talk: Lecture, found: Comparison) -> Misses:
    network = ours = 0
    for window, captions in zip(talk.windows, found.captions, strict=True):
        words = spoken_words(captions)
        network += int((~matched(words, spoken_words(window.tokens))[0]).sum())
        ours += int((~matched(words, [word.text for word in window.words])[0]).sum())
    return Misses(network, ours)


def _labelled(
    passes: LecturePasses, adaptation: Adaptation, pair: tuple[LectureWindow, Sequence[Token]]
) -> LabelledSegment | None:
    window, said = pair
    if not (said and window.is_recognised):
        return None
    aligner = passes.aligner(window, passes.base)
    if (known := aligner.place(said)[1]) is None:
        return None
    features, heard = window.load_features(), window.load_recognition()
    segment = RecognisedSegment(0.0, features, heard, aligner.decoder, passes.base, known)
    return adaptation.label(segment, None, window.talk.store, window)
