"""`asradapt align`."""

import logging
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from asradapt.audio.source import Failure
from asradapt.cli.assembly import build_transcriber, known_word_jobs
from asradapt.cli.display import progress_bar, show_failures, show_table
from asradapt.cli.settings_key import settings_key
from asradapt.runs.alignment_batch import align_into
from asradapt.runs.batch import scratch_folder
from asradapt.runs.earlier_files import SETTINGS, check_not_shared, set_aside_foreign
from asradapt.runs.run_folder import RunFolder
from asradapt.runtime.storage import write_text
from asradapt.runtime.workers import Workers
from asradapt.text.names import RUN_SUMMARY

logger = logging.getLogger(__name__)


def run(config: DictConfig) -> dict[str, Any]:
    folder = Path(str(config.output))
    check_not_shared(RunFolder(folder), "align")
    jobs, failures = known_word_jobs(config)
    with Workers(config.jobs) as workers:
        transcriber = build_transcriber(config)
        engine = transcriber.decoder.engine
        key = settings_key(config, engine.name)
        total = transcriber.most_passes * sum(job.source.estimated_duration() for job in jobs)
        with scratch_folder(folder) as scratch:
            set_aside_foreign(RunFolder(folder), SETTINGS, RUN_SUMMARY)
            write_text(folder / SETTINGS, OmegaConf.to_yaml(config, resolve=True))
            with closing(engine), progress_bar("Aligning", total) as advance:
                outcomes = [
                    align_into(folder, transcriber, job, scratch, key, workers, advance)
                    for job in jobs
                ]
    failures += [outcome for outcome in outcomes if isinstance(outcome, Failure)]
    recordings = [outcome for outcome in outcomes if not isinstance(outcome, Failure)]
    summary = {"recordings": recordings, "failed": [asdict(failure) for failure in failures]}
    RunFolder(folder).write_summary(summary)
    show_failures(failures)
    for row in recordings:
        if row["unaligned_words"] > row["aligned_words"]:
            logger.warning("%s: most of the text was not found; is it the right one?", row["name"])
    keys = ("name", "aligned_words", "unaligned_words", "skipped_seconds")
    rows = ([row[key] for key in keys] for row in recordings)
    show_table(("Recording", "Aligned words", "Unaligned words", "Skipped seconds"), rows)
    print(f"Files are in {folder}; summary.json lists what was not aligned")
    return summary
