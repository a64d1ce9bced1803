"""Aligns a recording into a folder, unless an earlier run has done it."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from asradapt.alignment.placement import Alignment
from asradapt.audio.source import Failure
from asradapt.corpus.jobs import Job
from asradapt.errors import AsrAdaptError
from asradapt.pipeline.transcriber import Transcriber
from asradapt.runs.earlier_files import move_to_earlier
from asradapt.runs.groups import audio_of, result_keys
from asradapt.runs.run_folder import FORMAT_VERSION
from asradapt.runtime.cache import content_key
from asradapt.runtime.storage import write_text
from asradapt.runtime.workers import Workers
from asradapt.transcript.files import to_ctm
from asradapt.transcript.textgrid import write_textgrid
from asradapt.transcript.words import Transcript, Utterance


def align_into(
    folder: Path,
    transcriber: Transcriber,
    job: Job,
    scratch: Path,
    settings_key: str,
    workers: Workers,
    advance: Callable[[float], None],
) -> dict[str, Any] | Failure:
    """The recording's entry in the summary. The arguments are as for `transcribe_groups`."""
    name = job.source.name
    ctm, textgrid = outputs = folder / f"{name}.ctm", folder / f"{name}.TextGrid"
    record_path = folder / "passes" / f"{name}.alignment"
    try:
        [key] = result_keys(settings_key, [job])
        stored_key, digests, summary = _read_record(record_path)
        if stored_key == key and all(path.is_file() for path in outputs):
            advance(transcriber.most_passes * job.source.estimated_duration())
            return summary
        found = transcriber.align_job(job, workers, scratch, advance)
        earlier = [path for path in outputs if path.is_file()]
        if isinstance(found, Failure):
            # Without a record they are the user's own, and one of them may be the reference.
            move_to_earlier(folder, name, earlier if stored_key else [])
            return found
        replaceable = digests if audio_of(stored_key or "") == audio_of(key) else []
        move_to_earlier(
            folder, name, [path for path in earlier if content_key(path) not in replaceable]
        )
        record_path.unlink(missing_ok=True)
        whole = Utterance(0.0, found.duration, name, found.words)
        write_text(ctm, to_ctm(Transcript(name, found.duration, (whole,)), job.source.stm_label))
        write_textgrid(textgrid, found.duration, {"words": found.words, "phones": found.phones})
        summary, digests = _summary(found), [content_key(path) for path in outputs]
        record = {"key": key, "digests": digests, "summary": summary}
        write_text(record_path, json.dumps({"format_version": FORMAT_VERSION, **record}))
    except (AsrAdaptError, OSError, MemoryError) as error:
        return Failure(job.source.input, str(error) or "out of memory")
    return summary


def _read_record(path: Path) -> tuple[str | None, list[str], dict[str, Any]]:
    """What the outputs were made from, their digests as written, and their entry in the summary."""
    try:
        record = json.loads(path.read_bytes())
        return record["key"], list(record["digests"]), dict(record["summary"])
    except (OSError, ValueError, LookupError, TypeError):
        return None, [], {}


def _summary(found: Alignment) -> dict[str, Any]:
    return {
        "name": found.recording,
        "aligned_words": len(found.words),
        "unaligned_words": sum(len(run.text.split()) for run in found.unaligned_text),
        "skipped_seconds": round(sum(span.end - span.start for span in found.skipped_audio), 2),
        "unaligned_text": [run._asdict() for run in found.unaligned_text],
        "skipped_audio": [{"start": span.start, "end": span.end} for span in found.skipped_audio],
    }
