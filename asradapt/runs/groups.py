"""Groups of jobs in a run: the keys that tell whether they are done, and whose share they are."""

from collections.abc import Sequence

from asradapt.corpus.jobs import Job
from asradapt.errors import AsrAdaptError
from asradapt.runtime import cluster
from asradapt.runtime.cache import content_key
from asradapt.text.documents import document_paths


def job_key(job: Job) -> str:
    """A digest of a recording's audio, a hyphen, and a digest of all that was given with it."""
    try:
        audio = job.source.fingerprint()
        notes = [document for path in job.notes for document in document_paths(path)]
    except AsrAdaptError:
        return "unreadable"  # the transcriber says why, and goes on with the rest of the group
    source = job.source
    given = content_key(source.name, source.spans, source.speakers, job.known_words, *notes)
    return f"{content_key(audio)}-{given}"


def result_keys(settings_key: str, jobs: Sequence[Job]) -> list[str]:
    """For each of the jobs that are done together, a key that `audio_of` takes apart."""
    own = [job_key(job) for job in jobs]
    shared = content_key(settings_key, *own)
    return [f"{audio_of(key)}-{shared}" for key in own]


def audio_of(key: str) -> str:
    """The part that tells another recording of the same name from the same one done again."""
    return key.partition("-")[0]


def own_share(groups: Sequence[list[Job]]) -> tuple[list[list[Job]], float]:
    """The groups that fall to this process, longest first, and their seconds of audio."""
    durations = [sum(job.source.estimated_duration() for job in group) for group in groups]
    places = cluster.own_share(durations)
    return [groups[place] for place in places], sum(durations[place] for place in places)
