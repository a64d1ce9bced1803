"""Transcribed speech to train on."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from asradapt.audio.media import stated_duration
from asradapt.audio.source import Failure, Source
from asradapt.corpus.manifests import is_lhotse_manifest
from asradapt.corpus.passages import Reference
from asradapt.corpus.recordings import find_sources
from asradapt.corpus.references import NoMatchError, read_references
from asradapt.errors import AsrAdaptError
from asradapt.lexicon.lexicon import Pronunciation
from asradapt.runtime.timing import Seconds


@dataclass(frozen=True)
class TrainingUtterance:
    """Words, and where they are spoken.

    Attributes:
        words: as English rules read them. Training reads `written` again with its own lexicon.
        times: the start and the end; None for the whole recording.
        written: the text as it was typed; None if `words` are to be used as they are.
    """

    source: Source
    speaker: str
    words: tuple[str, ...]
    times: tuple[Seconds, Seconds] | None = None
    written: str | None = None

    @property
    def name(self) -> str:
        return self.source.input + (" {:.2f}-{:.2f}".format(*self.times) if self.times else "")

    def duration(self) -> Seconds:
        """0 for audio that cannot be read. A command is run to find out."""
        if self.times:
            return self.times[1] - self.times[0]
        try:
            with self.source.audio_file() as path:
                return stated_duration(path)
        except AsrAdaptError:
            return 0.0


@dataclass(frozen=True)
class Corpus:
    """Utterances, what could not be used, and the pronunciations if the corpus brings its own."""

    utterances: Sequence[TrainingUtterance]
    failures: Sequence[Failure] = ()
    pronunciations: Sequence[Pronunciation] = ()


def read_corpus(path: Path, *, allow_commands: bool = False) -> Corpus:
    """A folder of recordings with their transcripts, a Kaldi data folder, or lhotse manifests.

    Where no speaker is given, a recording with timed text is one speaker, and so are the untimed
    recordings of one folder. A recording that has no transcript is listed among the failures.

    Args:
        allow_commands: run the commands that a manifest gives in place of audio files.
    """
    sources, failures = find_sources([path], allow_commands=allow_commands)
    if not sources:
        raise AsrAdaptError(f"{failures[0].input}: {failures[0].reason}")
    references = _references(path, [source.name for source in sources])
    utterances: list[TrainingUtterance] = []
    for source in sources:
        if source.name in references:
            utterances += _utterances(source, references[source.name])
        else:
            failures.append(Failure(source.input, "has no transcript"))
    return Corpus(utterances, failures)


def _references(path: Path, names: Sequence[str]) -> dict[str, Reference]:
    """A manifest's own words come first: those beside it may be test parts of its recordings."""
    if path.is_dir():
        return read_references(path, names)
    if is_lhotse_manifest(path):
        partner = path.with_name(path.name.replace("recordings", "supervisions"))
        with suppress(NoMatchError):
            return read_references(partner if partner.is_file() else path, names)
    return read_references(path.parent, names)


def _utterances(source: Source, reference: Reference) -> Iterator[TrainingUtterance]:
    timed = [
        TrainingUtterance(
            source,
            part.speaker or source.name,
            part.words,
            (part.start, part.end),
            part.written or None,
        )
        for part in reference.passages
        if part.start is not None and part.end is not None
    ]
    yield from timed
    if not timed:
        speaker = source.speakers[0] if source.speakers else Path(source.location).parent.name
        written = "\n".join(part.written for part in reference.passages).strip()
        yield TrainingUtterance(source, speaker, tuple(reference.words), written=written or None)
