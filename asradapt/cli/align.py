"""`asradapt align`."""

from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from asradapt.cli.assembly import build_transcriber, input_paths, optional_path
from asradapt.cli.display import progress_bar, show_failures, show_table
from asradapt.corpus.source import Failure
from asradapt.corpus.transcript import Transcript, Utterance
from asradapt.errors import AsrAdaptError
from asradapt.formats.run_folder import RunFolder
from asradapt.formats.textgrid import write_textgrid
from asradapt.formats.transcripts import to_ctm
from asradapt.pipeline.batch import scratch_folder
from asradapt.pipeline.jobs import jobs_with_known_words
from asradapt.pipeline.text_alignment import Alignment, align_text
from asradapt.pipeline.workers import Workers
from asradapt.storage import write_text


def run(config: DictConfig) -> dict[str, Any]:
    folder = Path(str(config.output))
    jobs, failures = jobs_with_known_words(
        input_paths(config),
        optional_path(config.reference),
        optional_path(config.segments),
        config.allow_commands,
    )
    recordings = []
    with Workers(config.jobs) as workers, scratch_folder(folder) as scratch:
        transcriber = build_transcriber(config)
        write_text(folder / "config.yaml", OmegaConf.to_yaml(config, resolve=True))
        total = transcriber.most_passes * sum(job.source.estimated_duration() for job in jobs)
        with closing(transcriber.decoder.engine), progress_bar("Aligning", total) as advance:
            for job in jobs:
                try:
                    found = align_text(transcriber, job, workers, scratch, advance)
                    if isinstance(found, Failure):
                        failures.append(found)
                    else:
                        recordings.append(_write(found, folder))
                except (AsrAdaptError, OSError, MemoryError) as error:
                    failures.append(Failure(job.source.input, str(error) or "out of memory"))
    summary = {"recordings": recordings, "failed": [asdict(failure) for failure in failures]}
    RunFolder(folder).write_summary(summary)
    show_failures(failures)
    keys = ("name", "aligned_words", "unaligned_words", "skipped_seconds")
    rows = ([row[key] for key in keys] for row in recordings)
    show_table(("Recording", "Aligned words", "Unaligned words", "Skipped seconds"), rows)
    print(f"Files are in {folder}; summary.json lists what was not aligned")
    return summary


def _write(found: Alignment, folder: Path) -> dict[str, Any]:
    """Write a recording's files, and return its entry in the summary."""
    name, duration = found.recording, found.duration
    transcript = Transcript(name, duration, (Utterance(0.0, duration, name, found.words),))
    write_text(folder / f"{name}.ctm", to_ctm(transcript))
    tiers = {"words": found.words, "phones": found.phones}
    write_textgrid(folder / f"{name}.TextGrid", duration, tiers)
    return {
        "name": name,
        "aligned_words": len(found.words),
        "unaligned_words": sum(len(run.text.split()) for run in found.unaligned_text),
        "skipped_seconds": round(sum(span.end - span.start for span in found.skipped_audio), 2),
        "unaligned_text": [run._asdict() for run in found.unaligned_text],
        "skipped_audio": [{"start": span.start, "end": span.end} for span in found.skipped_audio],
    }
