"""Recordings in, transcripts out."""

import logging
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeVar, cast

from asradapt.adaptation.chain import Adaptation
from asradapt.alignment.alignable import alignable
from asradapt.audio.segmentation import PauseSegmenter
from asradapt.audio.source import Failure
from asradapt.corpus.jobs import Job, jobs_with_known_words
from asradapt.corpus.recordings import find_sources
from asradapt.errors import AsrAdaptError
from asradapt.formats.bundle import load_model
from asradapt.formats.profile import Profile, mixtures_of
from asradapt.lexicon.lexicon import Pronunciation
from asradapt.lexicon.pronunciation import Pronouncer
from asradapt.pipeline.defaults import default_adaptation
from asradapt.pipeline.enrolment import learn_profile, of_one_speaker
from asradapt.pipeline.passes import Passes
from asradapt.pipeline.talk import Talk
from asradapt.pipeline.text_alignment import Alignment, align_text
from asradapt.pipeline.trial_run import try_user_classes
from asradapt.runtime.array_store import DiskStore
from asradapt.runtime.devices import checked_device
from asradapt.runtime.workers import Workers, available_cores
from asradapt.search.decoder import Decoder
from asradapt.search.engines import make_engine
from asradapt.search.settings import DecodeSettings
from asradapt.search.speech_model import SpeechModel
from asradapt.transcript.words import Transcript, Word

logger = logging.getLogger(__name__)

_Outcome = TypeVar("_Outcome")

OtherSystem = Callable[[Job, Workers, Path], Sequence[Word]]
"""The words of a second recogniser for a job, given workers and a scratch folder."""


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


class Transcriber:
    """Recognises, adapts to each speaker and talk, and recognises again.

    Args:
        adaptation: by default there is none, and so one pass.
        profile: start from this speaker's model.
        others: second recognisers, for weightings that ask for their agreement.
        pronouncer: for words that the lexicon lacks.
    """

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
        self.decoder = decoder
        if profile is not None:
            self.decoder = decoder.with_acoustic_model(profile.applied_to(self.model))
        self.adaptation = (Adaptation() if adaptation is None else adaptation).to(self.model.device)
        self.segmenter = segmenter or PauseSegmenter()
        self.others = others
        self.pronouncer = pronouncer or Pronouncer(self.model.lexicon)
        if self.adaptation.acoustic:
            mixtures_of(self.model)
        if self.adaptation.weighting.needs_others and not others:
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
            profile, failures = learn_profile(self, found, speaker, workers)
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
            return _sole(audio, [align_text(self, job, workers)])

    def prepare(self, workers: Workers) -> None:
        """Try the user's own classes; then build or load what all talks share, side by side."""
        workers.run(partial(try_user_classes, self.decoder, self.adaptation, len(self.others)))
        tasks: list[Callable[[], object]] = [lambda: self.decoder.graph]
        if self.adaptation.language is not None:
            tasks.append(partial(self.adaptation.language.prepare, self.decoder.language_model))
        workers.each(lambda task: task(), tasks)

    def run(
        self,
        jobs: Sequence[Job],
        workers: Workers,
        scratch: Path | None = None,
        advance: Callable[[float], None] = lambda _seconds: None,
    ) -> list[Result | Failure]:
        """Recordings that share speakers, together. `advance` hears of the audio as it is done."""
        with tempfile.TemporaryDirectory(prefix="asradapt-", dir=scratch) as folder:
            opened = [self.open(job, workers, DiskStore(Path(folder))) for job in jobs]
            talks = [talk for talk in opened if isinstance(talk, Talk)]
            results = iter(list(self.results(talks, workers, advance)) if talks else ())
            for talk in talks:
                # A talk and its segments form a cycle, which must not keep a graph alive.
                talk.decoder = self.decoder
            return [next(results) if isinstance(talk, Talk) else talk for talk in opened]

    def results(
        self, talks: Sequence[Talk], workers: Workers, advance: Callable[[float], None]
    ) -> Iterable[Result]:
        passes = Passes(talks, self.adaptation, workers, advance)
        transcripts = {name: [talk.transcript() for talk in talks] for name in passes}
        for place, talk in enumerate(talks):
            speakers = dict.fromkeys(segment.speaker for segment in talk.segments)
            profiles = [passes.profiles[name] for name in speakers if name in passes.profiles]
            by_pass = {name: found[place] for name, found in transcripts.items()}
            yield Result(by_pass, talk.added_words, profiles)

    def open(self, job: Job, workers: Workers, store: DiskStore) -> Talk | Failure:
        """Read a recording into segments, with a decoder that knows its notes and its words."""
        talk = Talk(job, self.decoder, store)
        try:
            if self.adaptation.supervised and job.known_words is None:
                raise AsrAdaptError("supervised adaptation needs its words in reference=")
            workers.run(partial(self._add_words, talk))
            talk.read(self.segmenter, workers)
            talk.others = [other(job, workers, store.folder) for other in self.others]
        except AsrAdaptError as error:
            return Failure(job.source.input, str(error).removeprefix(f"{job.source.input}: "))
        return talk

    def _add_words(self, talk: Talk) -> None:
        if talk.job.notes:
            from asradapt.adaptation.language.notes import add_notes
            from asradapt.text.documents import read_sentences

            decoder, sentences = self.decoder, read_sentences(talk.job.notes)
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
