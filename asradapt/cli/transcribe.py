"""`asradapt transcribe`."""

import logging
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from asradapt.audio.source import Failure, Source
from asradapt.cli.assembly import assemble, input_paths, optional_path
from asradapt.cli.display import progress_bar, show_failures, show_summary
from asradapt.cli.settings_key import settings_key
from asradapt.corpus.jobs import by_speaker, make_jobs, with_segments, with_stm_labels
from asradapt.corpus.passages import Reference
from asradapt.corpus.recordings import find_sources
from asradapt.corpus.references import read_references
from asradapt.errors import AsrAdaptError
from asradapt.evaluation.report.page import Report
from asradapt.evaluation.summary import ScoredRecording, summarise
from asradapt.runs.batch import scratch_folder, transcribe_groups
from asradapt.runs.earlier_files import (
    REPORT,
    SETTINGS,
    check_not_overwritten,
    check_not_replaced,
    check_not_shared,
    check_outside,
    set_aside_foreign,
    withdraw_totals,
    write_shared_words,
)
from asradapt.runs.groups import own_share
from asradapt.runs.run_folder import RunFolder
from asradapt.runtime import cluster
from asradapt.runtime.storage import write_text
from asradapt.runtime.workers import Workers
from asradapt.text.documents import document_paths
from asradapt.text.names import RUN_SUMMARY

logger = logging.getLogger(__name__)


def run(config: DictConfig) -> dict[str, Any]:
    started = time.monotonic()
    folder = RunFolder(Path(str(config.output)))
    sources, failures = find_sources(
        input_paths(config), allow_commands=config.allow_commands, track=config.track
    )
    if failures and not sources and (folder.path / RUN_SUMMARY).is_file():
        show_failures(failures)  # A mistyped path must not cost the last run its report.
        return {"failed": [asdict(failure) for failure in failures]}
    sources = with_segments(sources, optional_path(config.segments))
    if config.unit not in ("word", "character", "syllable"):
        raise AsrAdaptError(f"unit={config.unit}: choose word, character or syllable")
    names = [source.name for source in sources]
    reference, notes = optional_path(config.reference), optional_path(config.notes)
    if config.adaptation.supervised is True and reference is None:
        raise AsrAdaptError("supervised adaptation needs the words in reference=")
    for given in filter(None, (reference, notes)):
        check_not_overwritten(given, folder, names)
    if config.topics is not None:
        check_outside(Path(str(config.topics)), folder)
    if reference is not None:
        _warn_if_read_as_text(reference, {"notes": notes, "topics": optional_path(config.topics)})
    references = read_references(reference, names) if reference and names else {}
    if references and not any(known.words for known in references.values()):
        raise AsrAdaptError(f"{reference}: has no words to score against")
    jobs = make_jobs(
        with_stm_labels(sources, references),
        notes=notes,
        output=folder.path,
        known_words=references if config.adaptation.supervised else None,
    )
    check_not_shared(folder, "transcribe")
    speakers = {*names, *(speaker for job in jobs for speaker in job.speakers)}
    for setting in "profile", "pronunciations":
        if path := optional_path(config[setting]):
            check_not_replaced(setting, path, folder, names, speakers)
    with Workers(config.jobs) as workers:
        transcriber, guessed = assemble(config)
        decoder, reader = transcriber.decoder, transcriber.pronouncer.reader
        references = {name: reader.for_scoring(known) for name, known in references.items()}
        key = settings_key(config, decoder.engine.name)
        groups, seconds = own_share(by_speaker(jobs))
        with scratch_folder(folder.path) as scratch:
            if cluster.rank() == 0:
                show_failures(failures)  # now, since the run may take hours
                set_aside_foreign(folder, SETTINGS, RUN_SUMMARY, REPORT)
                withdraw_totals(folder, reference)
                write_shared_words(folder, guessed, scratch)
                write_text(folder.path / SETTINGS, OmegaConf.to_yaml(config, resolve=True))
            total = transcriber.most_passes * seconds
            with closing(decoder.engine), progress_bar("Transcribing", total) as advance:
                own = transcribe_groups(transcriber, groups, folder, scratch, key, workers, advance)
            gathered, stage_seconds = _from_all_workers(own, decoder.timer.seconds)
            if cluster.rank() > 0:
                return {}
            failures = sorted([*failures, *gathered], key=lambda failure: failure.input)
            failed = {failure.input for failure in failures}
            finished = [source for source in sources if source.input not in failed]
            report = Report(folder.path / REPORT)
            totals = summarise(_reported(finished, folder, references, config.unit, report))
            summary = {
                "engine": decoder.engine.name,
                "device": str(decoder.model.device),
                "wall_seconds": round(time.monotonic() - started, 2),
                **totals,
                "failed": [asdict(failure) for failure in failures],
                "stage_seconds": stage_seconds,
            }
            show_failures(sorted(gathered, key=lambda failure: failure.input))
            folder.write_summary(summary)
            report.write(summary, config.unit)
    show_summary(summary, config.unit)
    if summary["recordings"]:
        print(f"Files are in {folder.path}; open {REPORT} there to read and listen")
    return summary


def _warn_if_read_as_text(reference: Path, texts: Mapping[str, Path | None]) -> None:
    known = reference.resolve()
    for key, path in texts.items():
        if path is None or not path.exists():
            continue
        documents = [document.resolve() for document in document_paths(path)]
        if any(document.is_relative_to(known) for document in documents):
            logger.warning(
                "reference=%s is also read through %s=%s, so the recogniser sees the words that "
                "it is scored on, and the error rates are too low",
                *(reference, key, path),
            )


def _from_all_workers(
    own_failures: Sequence[Failure], own_seconds: Mapping[str, float]
) -> tuple[list[Failure], dict[str, float]]:
    """The failures of every process, and their seconds in each stage."""
    failures: list[Failure] = []
    seconds: Counter[str] = Counter()
    for theirs, spent in cluster.gathered([list(map(asdict, own_failures)), own_seconds]):
        failures += [Failure(**failure) for failure in theirs]
        seconds.update(spent)
    return failures, {stage: round(spent, 2) for stage, spent in seconds.items()}


def _reported(
    sources: Sequence[Source],
    folder: RunFolder,
    references: Mapping[str, Reference],
    unit: str,
    report: Report,
) -> Iterator[ScoredRecording]:
    """One finished recording at a time, each added to `report` on its way."""
    for source in sources:
        if record := folder.read(source.name):
            scored = ScoredRecording(source.name, record.passes, references.get(source.name), unit)
            report.add(scored, source, record.added_words)
            yield scored
