"""`asradapt adapt`."""

import logging
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from asradapt.cli.assembly import build_transcriber, known_word_jobs
from asradapt.cli.display import progress_bar, show_failures
from asradapt.errors import AsrAdaptError
from asradapt.formats.profile import Profile, is_profile
from asradapt.pipeline.enrolment import of_one_speaker
from asradapt.runs.earlier_files import move_to_earlier
from asradapt.runtime.workers import Workers

logger = logging.getLogger(__name__)


def run(config: DictConfig) -> dict[str, Any]:
    output = Path(str(config.output))
    _check_replaceable(output)
    jobs, failures = known_word_jobs(config)
    profile = None
    if jobs:
        wanted = None if config.speaker is None else str(config.speaker)
        speaker, jobs = of_one_speaker(jobs, wanted)
        total = sum(job.source.estimated_duration() for job in jobs)
        with Workers(config.jobs) as workers:
            transcriber = build_transcriber(config)
            with closing(transcriber.decoder.engine), progress_bar("Adapting", total) as advance:
                profile, failed = transcriber.learn(jobs, speaker, workers, advance)
        failures += failed
    show_failures(failures)
    if profile is not None:
        _keep_other_lessons(output, profile)
        profile.save(output)
        learnt = ", ".join(lesson.recording for lesson in profile.lessons)
        print(
            f"The profile {f'from {learnt}' if learnt else f'of {profile.speaker}'} is in {output}"
        )
    return {"failed": [asdict(failure) for failure in failures]}


def _check_replaceable(output: Path) -> None:
    """Only a profile is: any other file may be the recording, or its corrected words."""
    if output.is_dir():
        raise AsrAdaptError(f"{output}: is a folder; give output= a file, such as me.profile")
    if output.is_file() and output.stat().st_size and not is_profile(output):
        raise AsrAdaptError(
            f"{output}: exists, and is no profile that could be replaced; give another output="
        )


def _keep_other_lessons(output: Path, profile: Profile) -> None:
    """Forgetting `profile=` once must not lose all of a course's earlier weeks."""
    kept = {lesson.audio for lesson in profile.lessons}
    if is_profile(output) and any(own.audio not in kept for own in Profile.load(output).lessons):
        logger.warning("%s has recordings that the new one lacks; profile= adds to it", output)
        move_to_earlier(output.parent, output.name, [output])
