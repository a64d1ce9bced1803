"""From the paths that the user gave to jobs, grouped by speaker."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from asradapt.audio.source import Failure, Source
from asradapt.corpus.passages import Reference
from asradapt.corpus.recordings import find_sources
from asradapt.corpus.references import read_references, read_spans
from asradapt.errors import AsrAdaptError
from asradapt.text.documents import find_notes

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    """A recording, and what the user gave with it.

    Attributes:
        known_words: set for supervised adaptation only.
        notes: documents about this talk.
    """

    source: Source
    known_words: Reference | None = None
    notes: tuple[Path, ...] = ()

    @property
    def speakers(self) -> set[str]:
        """The speakers that a manifest or an STM names."""
        named = {span.speaker for span in self.source.spans or () if span.speaker}
        return named | set(self.source.speakers)


def make_jobs(
    sources: Sequence[Source],
    *,
    segments: Path | None = None,
    notes: Path | None = None,
    known_words: Mapping[str, Reference] | None = None,
    output: Path | None = None,
) -> list[Job]:
    """`segments` gives times and speakers only. `known_words` is for supervised adaptation only.

    Transcripts in an `output` folder inside `notes` are not taken for notes.
    """
    spans = (
        read_spans(segments, [source.name for source in sources]) if segments and sources else {}
    )
    jobs = []
    for source in sources:
        if source.name in spans:
            source = replace(source, spans=tuple(spans[source.name]))
        elif segments:
            logger.warning(
                "%s: has no segments for %s, which is cut at pauses", segments, source.name
            )
        documents = tuple(find_notes(notes, source.name)) if notes else ()
        if notes and output and output.resolve().is_relative_to(notes.resolve()):
            documents = tuple(
                own for own in documents if output.resolve() not in own.resolve().parents
            )
        jobs.append(Job(source, (known_words or {}).get(source.name), documents))
    if notes and jobs and not any(job.notes for job in jobs):
        raise AsrAdaptError(
            f"{notes}: no file there is named like a recording, such as {jobs[0].source.name}.pdf"
        )
    if notes and (without := [job.source.name for job in jobs if not job.notes]):
        logger.warning("%s: has no NAME.pdf, NAME/ or the like for %s", notes, ", ".join(without))
    return jobs


def jobs_with_known_words(
    inputs: Sequence[Path],
    reference: Path,
    segments: Path | None = None,
    allow_commands: bool = False,
) -> tuple[list[Job], list[Failure]]:
    """A job for each recording that `reference` has words for, and a failure for each other."""
    sources, failures = find_sources(inputs, allow_commands=allow_commands)
    known = read_references(reference, [source.name for source in sources]) if sources else {}
    jobs = []
    for job in make_jobs(sources, segments=segments, known_words=known):
        if job.known_words is not None and job.known_words.words:
            jobs.append(job)
        else:
            failures.append(Failure(job.source.input, f"{reference} has no words for it"))
    return jobs, failures


def by_speaker(jobs: Sequence[Job]) -> list[list[Job]]:
    """Recordings with a named speaker in common go together, in their first order."""
    leaders = list(range(len(jobs)))

    def leader(place: int) -> int:
        while leaders[place] != place:
            leaders[place] = leaders[leaders[place]]
            place = leaders[place]
        return place

    first_with: dict[str, int] = {}
    for place, job in enumerate(jobs):
        for speaker in job.speakers:
            leaders[leader(place)] = leader(first_with.setdefault(speaker, place))
    groups: dict[int, list[Job]] = {}
    for place, job in enumerate(jobs):
        groups.setdefault(leader(place), []).append(job)
    return list(groups.values())
