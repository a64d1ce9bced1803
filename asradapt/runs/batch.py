"""Transcribes many recordings into a run folder, skipping those that are already done."""

import logging
import shutil
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from asradapt.audio.source import Failure
from asradapt.corpus.jobs import Job
from asradapt.errors import AsrAdaptError
from asradapt.pipeline.transcriber import Transcriber
from asradapt.runs.earlier_files import set_aside, set_aside_changed, set_aside_profiles
from asradapt.runs.groups import audio_of, result_keys
from asradapt.runs.run_folder import Record, RunFolder
from asradapt.runtime import cluster
from asradapt.runtime.workers import Workers

logger = logging.getLogger(__name__)

_MOST_GROUPS_AT_ONCE = 4


def transcribe_groups(
    transcriber: Transcriber,
    groups: Sequence[Sequence[Job]],
    folder: RunFolder,
    scratch: Path,
    settings_key: str,
    workers: Workers,
    advance: Callable[[float], None],
) -> list[Failure]:
    """Groups overlap in time, so that one's serial steps hide behind another's search.

    `settings_key` must change whenever the transcriber would give other results. `advance` hears
    of `most_passes` seconds for each estimated second of audio.
    """

    reused: list[Job] = []

    def stored_key(job: Job) -> str | None:
        record = folder.read(job.source.name)
        return None if record is None else record.key

    def transcribe(jobs: Sequence[Job]) -> list[Failure]:
        left = transcriber.most_passes * sum(job.source.estimated_duration() for job in jobs)

        def step(seconds: float) -> None:
            nonlocal left
            advance(min(seconds, left))
            left -= min(seconds, left)

        keys = [""] * len(jobs)
        saved: set[str] = set()
        try:
            keys = workers.run(lambda: result_keys(settings_key, jobs))
            if [stored_key(job) for job in jobs] == keys:
                reused.extend(jobs)
                return []
            failures = []
            for job, key, outcome in zip(jobs, keys, transcriber.run(jobs, workers, scratch, step)):
                if isinstance(outcome, Failure):
                    failures.append(outcome)
                    continue
                if audio_of(stored_key(job) or key) != audio_of(key):
                    set_aside_profiles(folder, job.source.name, (), saved)
                    set_aside(folder, job.source.name)
                set_aside_changed(folder, job.source.name, scratch)
                profiles = [profile for profile in outcome.profiles if profile.speaker not in saved]
                saved |= {profile.speaker for profile in profiles}
                speakers = (part.speaker for part in outcome.transcript.utterances)
                set_aside_profiles(folder, job.source.name, speakers, saved)
                record = Record(key, outcome.passes, outcome.added_words)
                folder.write(job.source.name, record, profiles, job.source.stm_label)
        except (AsrAdaptError, OSError, MemoryError) as error:
            failures = [Failure(job.source.input, str(error) or "out of memory") for job in jobs]
        finally:
            step(left)
        failed = {failure.input for failure in failures}
        for job, key in zip(jobs, keys):
            if job.source.input in failed and stored_key(job) not in (None, key):
                set_aside_profiles(folder, job.source.name, job.speakers, saved)
                set_aside(folder, job.source.name)
        return failures

    if not groups:
        return []
    transcriber.prepare(workers)
    drivers = ThreadPoolExecutor(min(workers.jobs, _MOST_GROUPS_AT_ONCE))
    try:
        failures = [failure for own in drivers.map(transcribe, groups) for failure in own]
    except BaseException:
        workers.close()
        raise
    finally:
        drivers.shutdown(cancel_futures=True)
    if reused:
        logger.warning(
            "reused the results in %s for %d of %d recordings, as nothing has changed",
            *(folder.path, len(reused), sum(map(len, groups))),
        )
    return failures


@contextmanager
def scratch_folder(output: Path) -> Iterator[Path]:
    """Keeps other runs out of `output`. It lies there, so the next run clears a killed one's."""
    scratch = output / f".work-{cluster.rank()}"
    lock = FileLock(f"{scratch}.lock")
    try:
        output.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir()
    except Timeout as error:
        raise AsrAdaptError(f"{output}: another run is writing to it") from error
    except OSError as error:
        raise AsrAdaptError(f"{output}: cannot be written: {error.strerror}") from error
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        lock.release()
        with suppress(OSError):
            Path(lock.lock_file).unlink()
