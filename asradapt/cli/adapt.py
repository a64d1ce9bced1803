"""`asradapt adapt`."""

from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from asradapt.cli.assembly import build_transcriber, known_word_jobs
from asradapt.cli.display import progress_bar, show_failures
from asradapt.errors import AsrAdaptError
from asradapt.formats.profile import is_profile
from asradapt.pipeline.enrolment import of_one_speaker
from asradapt.runtime.workers import Workers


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
        profile.save(output)
        print(f"The profile of {profile.speaker} is in {output}")
    return {"failed": [asdict(failure) for failure in failures]}


def _check_replaceable(output: Path) -> None:
    """Only a profile is: any other file may be the recording, or its corrected words."""
    if output.is_dir():
        raise AsrAdaptError(f"{output}: is a folder; give output= a file, such as me.profile")
    if output.is_file() and output.stat().st_size and not is_profile(output):
        raise AsrAdaptError(
            f"{output}: exists, and is no profile that could be replaced; give another output="
        )
