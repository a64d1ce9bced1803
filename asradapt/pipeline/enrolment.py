"""A speaker's profile from recordings and their known words."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby

from asradapt.adaptation.chain import Adaptation
from asradapt.audio.segmentation import Span, without_overlap
from asradapt.audio.source import Failure
from asradapt.corpus.jobs import Job
from asradapt.corpus.passages import Reference
from asradapt.errors import AsrAdaptError
from asradapt.formats.profile import Profile
from asradapt.pipeline.passes import Passes
from asradapt.pipeline.supervision import NOTHING_FITS
from asradapt.pipeline.talk import Talk
from asradapt.runtime.workers import Workers


def of_one_speaker(jobs: Sequence[Job], speaker: str | None) -> tuple[str, list[Job]]:
    """The speaker's name, and the jobs cut down to their speech.

    Where the input names nobody, all of it is theirs, and `speaker` is just the profile's name.
    """
    named = sorted(set().union(*map(_speakers, jobs)))
    listed = ", ".join(named[:20]) + (f" and {len(named) - 20} more" if named[20:] else "")
    if speaker is None and len(named) > 1:
        raise AsrAdaptError(f"a profile is for one speaker; choose speaker= from {listed}")
    if speaker is not None and named and speaker not in named:
        raise AsrAdaptError(f"there is no speaker={speaker}; choose from {listed}")
    name = speaker or (named[0] if named else jobs[0].source.name)
    return name, [_own_part(job, name) for job in jobs if name in (_speakers(job) or {name})]


def _speakers(job: Job) -> set[str]:
    """Segments and manifests overrule the reference."""
    passages = job.known_words.passages if job.known_words else ()
    return job.speakers or {passage.speaker for passage in passages if passage.speaker}


def _own_part(job: Job, speaker: str) -> Job:
    if len(_speakers(job)) < 2 or job.known_words is None:
        return job
    passages, spans = job.known_words.passages, job.source.spans
    if spans is None or not any(span.speaker for span in spans):
        timed = (
            Span(part.start, part.end, part.speaker)
            for part in passages
            if part.start is not None and part.end is not None
        )
        # Whole turns, since the times within one may be sloppy.
        turns = [list(turn) for _, turn in groupby(timed, lambda span: span.speaker)]
        spans = tuple(without_overlap(replace(turn[0], end=turn[-1].end) for turn in turns))
    own = tuple(part for part in passages if part.speaker == speaker)
    source = replace(job.source, spans=tuple(span for span in spans if span.speaker == speaker))
    return replace(job, source=source, known_words=Reference(own or passages))


def learn_profile(
    talks: Sequence[Talk],
    adaptation: Adaptation,
    speaker: str,
    workers: Workers,
    advance: Callable[[float], None],
) -> tuple[Profile | None, list[Failure]]:
    """The profile from those `talks` whose known words fit, and the others' faults.

    They are recognised once, to place the known words and to see the errors.
    """
    for talk in talks:
        for segment in talk.segments:
            segment.speaker = speaker
    passes = Passes(talks, adaptation, workers, advance)
    passes.first_pass()
    passes.label_with_known_words()
    unfit = [talk for talk in talks if not any(part.known_words for part in talk.segments)]
    if len(unfit) < len(talks) and not passes.adapt(speaker):
        raise AsrAdaptError(f"{speaker}: there is no speech to adapt to")
    failures = [Failure(talk.job.source.input, NOTHING_FITS) for talk in unfit]
    return passes.profiles.get(speaker), failures
