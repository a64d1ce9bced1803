"""Recordings in, transcripts out."""

import logging
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TypeVar, cast

from asradapt.adaptation.chain import Adaptation
from asradapt.adaptation.frame_weighting import RecognisedSegment
from asradapt.alignment.alignable import alignable
from asradapt.alignment.placement import Alignment, expecting, place_text
from asradapt.audio.segmentation import PauseSegmenter, Span
from asradapt.audio.source import Failure
from asradapt.corpus.jobs import Job, jobs_with_known_words
from asradapt.corpus.passages import Reference
from asradapt.corpus.recordings import find_sources
from asradapt.errors import AsrAdaptError
from asradapt.formats.bundle import load_model
from asradapt.formats.profile import Profile, mixtures_of
from asradapt.lexicon.lexicon import Pronunciation
from asradapt.lexicon.pronunciation import Pronouncer
from asradapt.pipeline.defaults import default_adaptation
from asradapt.pipeline.enrolment import learn_profile, of_one_speaker
from asradapt.pipeline.passes import Passes
from asradapt.pipeline.supervision import NOTHING_FITS, assign_known_words
from asradapt.pipeline.talk import Talk
from asradapt.pipeline.trial_run import try_user_classes
from asradapt.recognisers.base import Recogniser, Speech
from asradapt.runtime.devices import checked_device
from asradapt.runtime.stores import Budget, DeviceStore
from asradapt.runtime.workers import Workers, available_cores
from asradapt.search.calibration import warn_of_bad_fit
from asradapt.search.decoder import Decoder
from asradapt.search.engines import make_engine
from asradapt.search.settings import DecodeSettings
from asradapt.search.speech_model import SpeechModel
from asradapt.transcript.words import Transcript, Word

logger = logging.getLogger(__name__)

_Outcome = TypeVar("_Outcome")

OtherSystem = Recogniser | Callable[[Job, Workers, Path], Sequence[Word]]
"""A second recogniser, or a function from a job, workers and a scratch folder to its words."""


def _ignore(_seconds: float) -> None:
    """For callers that show no progress."""


@dataclass(frozen=True)
class Result:
    """What was found in one recording.

    Attributes:
        passes: each pass's transcript, by name, in order.
        added_words: the pronunciations that were made for its notes or its reference.
        profiles: one for each of its speakers who was adapted to.
    """

    passes: dict[str, Transcript]
    added_words: Sequence[Pronunciation] = ()
    profiles: Sequence[Profile] = field(default=(), repr=False, compare=False)

    @property
    def transcript(self) -> Transcript:
        """The last pass."""
        return list(self.passes.values())[-1]


class Transcriber(Recogniser):
    """Recognises, adapts to each speaker and talk, and recognises again.

    Args:
        adaptation: by default there is none, and so one pass.
        profile: start from this speaker's model.
        others: second recognisers, for weightings that ask for their agreement.
        pronouncer: for words that the lexicon lacks.
    """

    has_own_others = False
    """Whether a subclass gives the weightings a second recogniser's words by itself."""

    def __init__(
        self,
        decoder: Decoder,
        adaptation: Adaptation | None = None,
        *,
        segmenter: PauseSegmenter | None = None,
        profile: Profile | None = None,
        others: Sequence[OtherSystem] = (),
        pronouncer: Pronouncer | None = None,
    ) -> None:
        self.model = decoder.model
        self.decoder, self.profile = decoder, profile
        if profile is not None:
            self.decoder = decoder.with_acoustic_model(profile.applied_to(self.model))
        self.adaptation = (Adaptation() if adaptation is None else adaptation).to(self.model.device)
        self.segmenter = segmenter or PauseSegmenter()
        self.others = others
        self.budget = Budget()
        self.pronouncer = pronouncer or Pronouncer(self.model.lexicon)
        if self.adaptation.acoustic:
            mixtures_of(self.model)
        if self.adaptation.weighting.needs_others and not (others or self.has_own_others):
            name = type(self.adaptation.weighting).__name__
            raise AsrAdaptError(f"{name} needs a second recogniser: give others=")

    @classmethod
    def load(
        cls,
        model: str | Path | SpeechModel | None = None,
        *,
        adaptation: Adaptation | None = None,
        profile: str | Path | None = None,
        settings: DecodeSettings | None = None,
        search: str = "auto",
        device: str = "cpu",
    ) -> "Transcriber":
        """What `asradapt transcribe` uses by default, with the embedded model or a bundle."""
        speech = model if isinstance(model, SpeechModel) else load_model(model)
        speech = speech.to(checked_device(device)).eval()
        return cls(
            Decoder(speech, make_engine(search, available_cores()), settings),
            default_adaptation() if adaptation is None else adaptation,
            profile=None if profile is None else Profile.load(profile, speech),
        )

    @property
    def most_passes(self) -> int:
        return 1 + self.adaptation.iterations

    @property
    def pools_talks(self) -> bool:
        """Whether unrelated recordings should come to `run` together, to fill a GPU's batches."""
        return self.model.device.type != "cpu" and type(self).results is Transcriber.results

    def transcribe(
        self, audio: str | Path, *, notes: str | Path | None = None, jobs: int | None = None
    ) -> Result:
        """One recording, on `jobs` cores (by default, all)."""
        sources, failures = find_sources([Path(audio)])
        _raise_first(failures)
        job = Job(_sole(audio, sources), notes=() if notes is None else (Path(notes),))
        with Workers(jobs) as workers:
            self.prepare(workers)
            return _sole(audio, self.run([job], workers))

    def adapt(
        self,
        audio: str | Path,
        reference: str | Path,
        *,
        speaker: str | None = None,
        jobs: int | None = None,
    ) -> Profile:
        """A profile from a recording, or a folder of them, and the known words in `reference`.

        `speaker` chooses among several named speakers, or else just names the profile.
        """
        found, failures = jobs_with_known_words([Path(audio)], Path(reference))
        _raise_first(failures)
        speaker, found = of_one_speaker(found, speaker)
        with Workers(jobs) as workers:
            profile, failures = self.learn(found, speaker, workers)
        _raise_first(failures)
        return cast(Profile, profile)

    def align(
        self, audio: str | Path, reference: str | Path, *, jobs: int | None = None
    ) -> Alignment:
        """The times in one recording of the words in `reference`."""
        found, failures = jobs_with_known_words([Path(audio)], Path(reference))
        _raise_first(failures)
        job = _sole(audio, found)
        with Workers(jobs) as workers:
            return _sole(audio, [self.align_job(job, workers)])

    def first_pass(
        self, audio: str | Path, reference: str | Path | None = None, *, jobs: int | None = None
    ) -> list[RecognisedSegment]:
        """One recording's segments as the unadapted models hear them, all in memory.

        With a `reference`, those that it fits also hold the alignment of their known words.
        """
        if reference is None:
            sources, failures = find_sources([Path(audio)])
            found = [Job(source) for source in sources]
        else:
            found, failures = jobs_with_known_words([Path(audio)], Path(reference))
        _raise_first(failures)
        with Workers(jobs) as workers, self.opened([_sole(audio, found)], workers) as opened:
            talk = _sole(audio, opened)
            Passes([talk], Adaptation(), workers, _ignore).first_pass()
            if reference is not None:
                assign_known_words(talk)
            heard = [segment for segment in talk.segments if segment.is_recognised]
            model = talk.decoder.acoustic_model
            return list(workers.map(lambda segment: segment.recognised(model), heard))

    def recognise(self, speech: Speech) -> list[Word]:
        """As another transcriber's second recogniser. It keeps to its own segmenter and profile."""
        [outcome] = self.run(
            [Job(speech.source, notes=speech.notes)], speech.workers, speech.scratch
        )
        if isinstance(outcome, Failure):
            raise AsrAdaptError(f"a recogniser in others= failed: {outcome.reason}")
        return outcome.transcript.words

    def learn(
        self,
        jobs: Sequence[Job],
        speaker: str,
        workers: Workers,
        advance: Callable[[float], None] = _ignore,
    ) -> tuple[Profile | None, list[Failure]]:
        """A profile from those of one speaker's `jobs` that can be used, and the others' faults."""
        if not self.adaptation.acoustic:
            raise AsrAdaptError("a profile needs an acoustic update, such as acoustic=best")
        adaptation = self.adaptation.for_known_words()
        with self.opened(jobs, workers) as opened:
            failures = [failure for failure in opened if isinstance(failure, Failure)]
            if not (talks := [talk for talk in opened if isinstance(talk, Talk)]):
                return None, failures
            profile, unfit = learn_profile(talks, adaptation, speaker, workers, advance)
            if profile is not None and self.profile is not None:
                profile = profile.with_course_of(self.profile)
            return profile, failures + unfit

    def align_job(
        self,
        job: Job,
        workers: Workers,
        scratch: Path | None = None,
        advance: Callable[[float], None] = _ignore,
    ) -> Alignment | Failure:
        """Recognise with a decoder that expects the job's known words, and then place them."""
        with self.opened([job], workers, scratch) as [talk]:
            if isinstance(talk, Failure):
                return talk
            reference = talk.job.known_words or Reference(())
            talk.decoder = workers.run(partial(expecting, talk.decoder, reference, self.pronouncer))
            passes = Passes([talk], self.adaptation, workers, advance)
            for _ in passes:
                pass
            models = {name: own.applied_to(self.model) for name, own in passes.profiles.items()}
            heard = talk.name, talk.duration, talk.segments
            placed = place_text(reference.words, *heard, talk.decoder, models, workers.map)
        return placed or Failure(job.source.input, NOTHING_FITS)

    def prepare(self, workers: Workers) -> None:
        """Try the user's own classes; then build or load what all talks share, side by side."""
        workers.run(
            partial(
                try_user_classes,
                self.decoder,
                self.adaptation,
                len(self.others) + self.has_own_others,
            )
        )
        tasks: list[Callable[[], object]] = [lambda: self.decoder.graph]
        if self.adaptation.language is not None:
            tasks.append(partial(self.adaptation.language.prepare, self.decoder.language_model))
        workers.each(lambda task: task(), tasks)

    def run(
        self,
        jobs: Sequence[Job],
        workers: Workers,
        scratch: Path | None = None,
        advance: Callable[[float], None] = _ignore,
    ) -> list[Result | Failure]:
        """Recordings, with all that share their speakers. `advance` hears of finished audio."""
        with self.opened(jobs, workers, scratch) as opened:
            talks = [talk for talk in opened if isinstance(talk, Talk)]
            results = iter(list(self.results(talks, workers, advance)) if talks else ())
            return [next(results) if isinstance(talk, Talk) else talk for talk in opened]

    @contextmanager
    def opened(
        self, jobs: Sequence[Job], workers: Workers, scratch: Path | None = None
    ) -> Iterator[list[Talk | Failure]]:
        """Each job as a talk, whose features and lattices are kept until the block ends."""
        with tempfile.TemporaryDirectory(prefix="asradapt-", dir=scratch) as folder:
            opened = [self.open(job, workers, Path(folder)) for job in jobs]
            try:
                yield opened
            finally:
                for talk in (talk for talk in opened if isinstance(talk, Talk)):
                    # A talk and its segments form a cycle, which must not keep these alive.
                    talk.decoder = self.decoder
                    if isinstance(talk.store, DeviceStore):
                        talk.store.release()

    def results(
        self, talks: Sequence[Talk], workers: Workers, advance: Callable[[float], None]
    ) -> Iterable[Result]:
        passes = Passes(talks, self.adaptation, workers, advance)
        transcripts: dict[Talk, dict[str, Transcript]] = {talk: {} for talk in talks}
        for name in passes:
            for talk in passes.active:
                transcripts[talk][name] = talk.transcript()
        for talk in talks:
            warn_of_bad_fit(talk.transcript(), self.model.name)
            yield Result(transcripts[talk], talk.added_words, passes.profiles_of(talk))

    def open(self, job: Job, workers: Workers, scratch: Path) -> Talk | Failure:
        """Read a recording into segments, with a decoder that knows its notes and its words."""
        if job.known_words is not None:
            job = replace(job, known_words=self.pronouncer.reader.reference(job.known_words))
        try:
            if self.adaptation.supervised and job.known_words is None:
                raise AsrAdaptError("supervised adaptation needs its words in reference=")
            return self.new_talk(job, workers, scratch)
        except AsrAdaptError as error:
            return Failure(job.source.input, str(error).removeprefix(f"{job.source.input}: "))

    def new_talk(self, job: Job, workers: Workers, scratch: Path) -> Talk:
        talk = Talk(job, self.decoder, DeviceStore(scratch, self.budget))
        workers.run(partial(self._add_words, talk))
        talk.read(self.segmenter, workers, scratch)
        job, speech = replace(talk.job, known_words=None), self.speech_of(talk, workers, scratch)
        talk.others = [
            other.recognise(speech)
            if isinstance(other, Recogniser)
            else other(job, workers, scratch)
            for other in self.others
        ]
        return talk

    def speech_of(self, talk: Talk, workers: Workers, scratch: Path) -> Speech:
        """What a second recogniser is given."""
        spans = [Span(part.start, part.end, part.speaker) for part in talk.segments]
        job, read = talk.job, self.pronouncer.reader
        return Speech(job.source, spans, workers, scratch, job.notes, self.profile, read)

    def _add_words(self, talk: Talk) -> None:
        if talk.job.notes:
            from asradapt.adaptation.language.notes import add_notes

            decoder, sentences = self.decoder, self.pronouncer.reader.sentences(talk.job.notes)
            with decoder.timer("language"):
                model, lexicon, talk.added_words = add_notes(
                    decoder.language_model, decoder.lexicon, sentences, self.pronouncer
                )
                talk.decoder = decoder.with_language_model(model, lexicon)
        if talk.job.known_words is not None:
            talk.decoder, added = alignable(
                talk.decoder, talk.job.known_words.words, self.pronouncer
            )
            talk.added_words += added


def _raise_first(outcomes: Iterable[object]) -> None:
    for outcome in outcomes:
        if isinstance(outcome, Failure):
            raise AsrAdaptError(f"{outcome.input}: {outcome.reason}")


def _sole(audio: str | Path, outcomes: Sequence[_Outcome | Failure]) -> _Outcome:
    _raise_first(outcomes)
    if len(outcomes) != 1:
        raise AsrAdaptError(f"{audio}: holds {len(outcomes)} recordings; give one at a time")
    return cast(_Outcome, outcomes[0])
