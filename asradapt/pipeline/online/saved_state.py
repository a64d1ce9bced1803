"""Saves and restores an on-line stream exactly. docs/online.md describes the format."""

from pathlib import Path
from typing import Any

from asradapt.adaptation.language.counts import WordCounts
from asradapt.adaptation.statistics import StatePosteriors
from asradapt.errors import AsrAdaptError
from asradapt.formats.container import prefixed, read_container, under, write_container
from asradapt.formats.profile import model_digest
from asradapt.language.base import NO_WORD
from asradapt.pipeline.online.running_speaker import as_arrays, as_tensors
from asradapt.pipeline.online.stream import KeptUtterance, Stream
from asradapt.runtime.cache import Arrays, content_key

FORMAT_VERSION = 2

_KIND = "on-line state"


def save_stream(stream: Stream, path: Path) -> None:
    arrays = prefixed("counts", stream.counts.to_arrays())
    arrays |= prefixed("learnt_counts", stream.learnt_counts.to_arrays())
    speakers, utterances = [], []
    for place, (name, running) in enumerate(stream.speakers.items()):
        values, own = running.state()
        speakers.append({"name": name, "unlearnt": sorted(stream.unlearnt[name]), **values})
        arrays |= prefixed(f"speakers/{place}", own)
    for index, kept in stream.utterances.items():
        utterances.append([index, kept.speaker, kept.start, kept.end])
        own = as_arrays({"features": kept.features}) | prefixed("counts", kept.counts.to_arrays())
        if kept.posteriors is not None:
            own |= prefixed("posteriors", as_arrays(kept.posteriors._asdict()))
        arrays |= prefixed(f"utterances/{index}", own)
    header = {
        **_made_with(stream),
        "update_every": stream.update_every,
        "uncounted": sorted(stream.uncounted),
        "speakers": speakers,
        "utterances": utterances,
    }
    write_container(path, _KIND, FORMAT_VERSION, header, arrays)


def load_stream(stream: Stream, path: Path) -> None:
    """Fill a new `stream`."""
    with read_container(path, _KIND, FORMAT_VERSION) as (header, arrays):
        ours = _made_with(stream)
        if header["updates"] != ours["updates"]:
            raise AsrAdaptError(f"it was made by {header['updates']}, not by {ours['updates']}")
        if header["digest"] != ours["digest"]:
            raise AsrAdaptError(
                f"it was made for the model {header['model']!r} ({header['digest'][:8]}), "
                f"not for {ours['model']!r} ({ours['digest'][:8]})"
            )
        every = header["update_every"]
        stream.update_every = None if every is None else int(every)
        for place, speaker in enumerate(header["speakers"]):
            stream.running(speaker["name"]).restore(speaker, under(f"speakers/{place}", arrays))
            stream.unlearnt[speaker["name"]] = set(speaker["unlearnt"])
        for index, speaker, start, end in header["utterances"]:
            own = under(f"utterances/{index}", arrays)
            features = as_tensors(own, stream.model.device)["features"]
            kept = KeptUtterance(str(speaker), float(start), float(end), features)
            kept.counts = _counts(stream, under("counts", own))
            if labels := as_tensors(under("posteriors", own), stream.model.device):
                kept.posteriors = StatePosteriors(**labels)
            stream.utterances[int(index)] = kept
            stream.length, stream.clock = int(index) + 1, kept.end
        stream.counts = _counts(stream, under("counts", arrays))
        stream.update_language(_counts(stream, under("learnt_counts", arrays)))
        stream.uncounted = set(header["uncounted"])


def _made_with(stream: Stream) -> dict[str, Any]:
    """Statistics mean nothing under other Gaussians, nor counts under other word ids."""
    model, adaptation = stream.model, stream.adaptation
    language = [] if adaptation.language is None else [adaptation.language]
    return {
        "model": model.name,
        "digest": content_key(
            model_digest(model) if adaptation.acoustic else None,
            model.language_model.vocabulary.words if language else None,
        ),
        "updates": [type(step).__name__ for step in (*adaptation.acoustic, *language)],
    }


def _counts(stream: Stream, arrays: Arrays) -> WordCounts:
    counts = WordCounts(**as_tensors(arrays, stream.model.device))
    ids = counts.ngrams
    if ((ids < NO_WORD) | (ids >= len(stream.model.language_model.vocabulary))).any():
        raise AsrAdaptError("it counts words that the language model lacks")
    return counts
