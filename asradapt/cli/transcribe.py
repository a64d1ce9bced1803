"""`asradapt transcribe`."""

import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from asradapt.cli.assembly import build_transcriber, input_paths, optional_path, settings_key
from asradapt.cli.display import progress_bar, show_summary
from asradapt.corpus.recordings import find_sources
from asradapt.corpus.references import read_references
from asradapt.corpus.source import Failure
from asradapt.evaluation.report.page import Report
from asradapt.evaluation.summary import ScoredRecording, summarise
from asradapt.formats.run_folder import RunFolder
from asradapt.pipeline import cluster
from asradapt.pipeline.batch import transcribe_groups
from asradapt.pipeline.jobs import by_speaker, make_jobs, own_share
from asradapt.pipeline.workers import Workers
from asradapt.storage import write_text


def run(config: DictConfig) -> dict[str, Any]:
    started = time.monotonic()
    folder = RunFolder(Path(str(config.output)))
    sources, failures = find_sources(input_paths(config), allow_commands=config.allow_commands)
    references = {}
    if config.reference is not None and sources:
        references = read_references(
            Path(str(config.reference)), [source.name for source in sources]
        )
    jobs = make_jobs(
        sources,
        segments=optional_path(config.segments),
        notes=optional_path(config.notes),
        known_words=references if config.adaptation.supervised else None,
    )
    with Workers(config.jobs) as workers:
        transcriber = build_transcriber(config)
        decoder = transcriber.decoder
        key = settings_key(config, decoder.engine.name)
        if cluster.rank() == 0:
            write_text(folder.path / "config.yaml", OmegaConf.to_yaml(config, resolve=True))
        groups, seconds = own_share(by_speaker(jobs))
        total = transcriber.most_passes * seconds
        with closing(decoder.engine), progress_bar("Transcribing", total) as advance:
            own_failures = transcribe_groups(transcriber, groups, folder, key, workers, advance)

    stage_seconds: Counter[str] = Counter()
    for theirs, spent in cluster.gathered([list(map(asdict, own_failures)), decoder.timer.seconds]):
        failures += [Failure(**failure) for failure in theirs]
        stage_seconds.update(spent)
    if cluster.rank() > 0:
        return {}
    failures.sort(key=lambda failure: failure.input)
    failed = {failure.input for failure in failures}
    report = Report(folder.path / "report.html")

    def finished() -> Iterator[ScoredRecording]:
        for source in sources:
            if source.input not in failed and (record := folder.read(source.name)):
                reference = references.get(source.name)
                recording = ScoredRecording(source.name, record.passes, reference, config.unit)
                report.add(recording, source, record.added_words)
                yield recording

    totals = summarise(finished())
    summary = {
        "engine": decoder.engine.name,
        "device": str(decoder.model.device),
        "wall_seconds": round(time.monotonic() - started, 2),
        **totals,
        "failed": [asdict(failure) for failure in failures],
        "stage_seconds": {stage: round(spent, 2) for stage, spent in stage_seconds.items()},
    }
    folder.write_summary(summary)
    report.write(summary, config.unit)
    for failure in failures:
        print(f"asradapt: {failure.input}: {failure.reason}", file=sys.stderr)
    show_summary(summary)
    print(f"Files are in {folder.path}; open report.html there to read and listen")
    return summary
