"""Transcribes many recordings into a run folder, skipping those that are already done."""

import logging
import math
import shutil
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from asradapt.audio.source import Failure
from asradapt.corpus.jobs import Job
from asradapt.errors import AsrAdaptError
from asradapt.pipeline.transcriber import Result, Transcriber
from asradapt.runs.earlier_files import set_aside, set_aside_changed, set_aside_profiles
from asradapt.runs.groups import audio_of, result_keys
from asradapt.runs.run_folder import Record, RunFolder
from asradapt.runtime import cluster
from asradapt.runtime.locks import acquire_if_possible
from asradapt.runtime.workers import Workers

logger = logging.getLogger(__name__)

_FAULTS = (AsrAdaptError, OSError, MemoryError)
_MOST_GROUPS_AT_ONCE = 4
_POOLED_SECONDS = 3 * 3600
"""On a GPU, so much audio goes through the passes together, and is lost if the run is killed."""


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

    run = _Run(transcriber, folder, scratch, settings_key, workers, advance)
    if not groups:
        return []
    transcriber.prepare(workers)
    is_pooled = transcriber.pools_talks
    pools = _pooled(groups) if is_pooled else [[group] for group in groups]
    drivers = ThreadPoolExecutor(1 if is_pooled else min(workers.jobs, _MOST_GROUPS_AT_ONCE))
    try:
        failures = [failure for own in drivers.map(run.transcribe, pools) for failure in own]
    except BaseException:
        workers.close()
        raise
    finally:
        drivers.shutdown(cancel_futures=True)
    if run.reused:
        logger.warning(
            "reused the results in %s for %d of %d recordings, as nothing has changed",
            *(folder.path, len(run.reused), sum(map(len, groups))),
        )
    return failures


def _pooled(groups: Sequence[Sequence[Job]]) -> list[list[Sequence[Job]]]:
    pools: list[list[Sequence[Job]]] = []
    seconds = math.inf
    for group in groups:
        if seconds >= _POOLED_SECONDS:
            pools.append([])
            seconds = 0.0
        pools[-1].append(group)
        seconds += sum(job.source.estimated_duration() for job in group)
    return pools


@dataclass
class _Run:
    transcriber: Transcriber
    folder: RunFolder
    scratch: Path
    settings_key: str
    workers: Workers
    advance: Callable[[float], None]
    reused: list[Job] = field(default_factory=list)

    def transcribe(self, groups: Sequence[Sequence[Job]]) -> list[Failure]:
        """Those of `groups` that are not done yet, together."""
        seconds = sum(job.source.estimated_duration() for group in groups for job in group)
        left, lock = self.transcriber.most_passes * seconds, threading.Lock()

        def step(seconds: float) -> None:
            nonlocal left
            with lock:
                self.advance(min(seconds, left))
                left -= min(seconds, left)

        try:
            keyed = [list(zip(group, self._keys(group), strict=True)) for group in groups]
            due = [own for own in keyed if any(self._stored_key(job) != key for job, key in own)]
            self.reused += [job for own in keyed if own not in due for job, _ in own]
            return self._attempt(due, step) if due else []
        finally:
            step(left)

    def _keys(self, group: Sequence[Job]) -> list[str]:
        try:
            return self.workers.run(lambda: result_keys(self.settings_key, group))
        except _FAULTS:
            return [""] * len(group)  # Transcribing meets the fault again, and names it.

    def _attempt(
        self, groups: Sequence[Sequence[tuple[Job, str]]], step: Callable[[float], None]
    ) -> list[Failure]:
        """If several groups fail together, each is tried alone, so that the fault stays in one."""
        keyed = [pair for group in groups for pair in group]
        jobs, failures = [job for job, _ in keyed], []
        saved: set[str] = set()
        try:
            outcomes = self.transcriber.run(jobs, self.workers, self.scratch, step)
            for (job, key), outcome in zip(keyed, outcomes, strict=True):
                if isinstance(outcome, Failure):
                    failures.append(outcome)
                else:
                    self._write(job, key, outcome, saved)
        except _FAULTS as error:
            failures = [Failure(job.source.input, str(error) or "out of memory") for job in jobs]
            if len(groups) > 1:
                return [failure for group in groups for failure in self._attempt([group], step)]
        failed = {failure.input for failure in failures}
        for job, key in keyed:
            if job.source.input in failed and self._stored_key(job) not in (None, key):
                set_aside_profiles(self.folder, job.source.name, job.speakers, saved)
                set_aside(self.folder, job.source.name)
        return failures

    def _write(self, job: Job, key: str, result: Result, saved: set[str]) -> None:
        """`saved` holds the speakers whose new profiles have been written, and gains this job's."""
        folder, name = self.folder, job.source.name
        if audio_of(self._stored_key(job) or key) != audio_of(key):
            set_aside_profiles(folder, name, (), saved)
            set_aside(folder, name)
        set_aside_changed(folder, name, self.scratch)
        profiles = [profile for profile in result.profiles if profile.speaker not in saved]
        saved |= {profile.speaker for profile in profiles}
        speakers = (part.speaker for part in result.transcript.utterances)
        set_aside_profiles(folder, name, speakers, saved)
        record = Record(key, result.passes, result.added_words)
        folder.write(name, record, profiles, job.source.stm_label)

    def _stored_key(self, job: Job) -> str | None:
        record = self.folder.read(job.source.name)
        return None if record is None else record.key


@contextmanager
def scratch_folder(output: Path) -> Iterator[Path]:
    """Keeps other runs out of `output`. It lies there, so the next run clears a killed one's."""
    scratch = output / f".work-{cluster.rank()}"
    lock = FileLock(f"{scratch}.lock")
    try:
        output.mkdir(parents=True, exist_ok=True)
        acquire_if_possible(lock, wait=False)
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
