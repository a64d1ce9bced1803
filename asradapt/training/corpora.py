"""Readers of particular corpora. Each returns the training part alone."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from asradapt.audio.source import Source
from asradapt.corpus.passages import spoken_words
from asradapt.errors import AsrAdaptError
from asradapt.lexicon.kana import is_kana
from asradapt.lexicon.lexicon import Pronunciation
from asradapt.training.corpus import Corpus, TrainingUtterance, read_corpus

_DIGIT_FILE = re.compile(r"(\d)_(.+)_\d+")
# fmt: off
_CSJ_TEST_TALKS = {
    "A01M0097", "A01M0110", "A01M0137", "A03M0106", "A03M0112",  # eval1
    "A03M0156", "A04M0051", "A04M0121", "A04M0123", "A05M0011",
    "A01F0001", "A01F0034", "A01F0063", "A01M0056", "A01M0141",  # eval2
    "A02M0012", "A03F0072", "A03M0016", "A06F0135", "A06M0064",
    "S00F0019", "S00F0066", "S00F0148", "S00F0152", "S00M0008",  # eval3
    "S00M0070", "S00M0079", "S00M0112", "S00M0213", "S01F0105",
    "R00M0187", "S05M0613",  # by the speaker of A01M0056
}
# fmt: on
"""lhotse sets these apart only in a copy of the transcripts, and only of the complete corpus."""


def read_librispeech(path: Path) -> Corpus:
    """Every `train-*` part in `path`, or the part that `path` is. A chapter counts as a speaker."""
    parts = [path] if path.name.startswith("train-") else []
    parts = parts or sorted([*path.glob("train-*"), *path.glob("LibriSpeech/train-*")])
    corpora = [read_corpus(part) for part in parts if part.is_dir()]
    if not corpora:
        raise AsrAdaptError(f"{path}: holds no part of LibriSpeech such as train-clean-5")
    return Corpus(
        [utterance for corpus in corpora for utterance in corpus.utterances],
        [failure for corpus in corpora for failure in corpus.failures],
    )


def read_digits(path: Path) -> Corpus:
    """The Free Spoken Digit Dataset: files named `digit_speaker_take.wav`, at any depth.

    Each file is an utterance of one word.
    """
    utterances = [
        TrainingUtterance(
            Source(file.stem, str(file), file.absolute()),
            name[2],
            spoken_words(name[1]),
            written=name[1],
        )
        for file in sorted(path.rglob("*.wav"))
        if (name := _DIGIT_FILE.fullmatch(file.stem))
    ]
    if not utterances:
        raise AsrAdaptError(f"{path}: holds no files named like 7_speaker_0.wav")
    return Corpus(utterances)


def read_tedlium(path: Path) -> Corpus:
    """The utterances of `legacy/train`, given the folder of TED-LIUM release 3."""
    from lhotse.audio.backend import LibsndfileBackend, audio_backend
    from lhotse.recipes import prepare_tedlium

    if not (path / "legacy" / "train" / "stm").is_dir():
        raise AsrAdaptError(f"{path}: is not TED-LIUM release 3, which has legacy/train/stm")
    # lhotse's own choice for SPHERE files is sph2pipe, which it would have to download.
    with audio_backend(LibsndfileBackend()):
        parts = _prepared(path, prepare_tedlium, dataset_parts="train", normalize_text="kaldi")
    return Corpus(
        [
            _utterance(parts["train"], supervision, spoken_words(supervision.text))
            for supervision in _supervisions(parts["train"])
        ]
    )


def read_csj(path: Path) -> Corpus:
    """The monologues of the Corpus of Spontaneous Japanese, with each word's readings in kana.

    Left out are the three standard evaluation sets.
    """
    from lhotse.recipes import csj

    names = [name for name in ("core", "noncore") if (path / "MORPH" / "SDB" / name).is_dir()]
    if not names:
        raise AsrAdaptError(f"{path}: is not the CSJ, which has MORPH/SDB/core")
    # lhotse keeps each word as surface+morphology+reading, inside tags that its parser resolves.
    spelling = csj.CSJSDBParser()
    reading = csj.CSJSDBParser(
        preprocess=lambda text: " ".join(word.rpartition("+")[2] for word in text.split(" "))
    )
    utterances, readings = [], []
    for part in _prepared(path, csj.prepare_csj, dataset_parts=names, nj=1).values():
        for supervision in _supervisions(part):
            talk, raw = supervision.recording_id, supervision.custom["raw"]
            if talk in _CSJ_TEST_TALKS or talk.startswith("D"):
                continue
            # A word that was blanked out keeps its marks, and so gets no pronunciation.
            words = ["".join(spoken_words(w)) or w for w in spelling.parse(raw, sep=" ").split()]
            utterances.append(_utterance(part, supervision, tuple(words)))
            if len(kana := reading.parse(raw, sep=" ").split()) == len(words):
                readings += [Pronunciation(w, (k,)) for w, k in zip(words, kana) if is_kana(k)]
    return Corpus(utterances, pronunciations=sorted(set(readings)))


def _prepared(path: Path, prepare: Callable[..., Any], **options: object) -> dict[str, Any]:
    try:
        return dict(prepare(path, **options))
    except (AssertionError, OSError, ValueError, LookupError, RuntimeError) as error:
        raise AsrAdaptError(f"{path}: lhotse cannot prepare this corpus: {error!r:.300}") from error


def _supervisions(part: dict[str, Any]) -> list[Any]:
    """lhotse's order can be the file system's, and all machines must agree on one."""
    return sorted(part["supervisions"], key=lambda each: (each.recording_id, each.start))


def _utterance(part: dict[str, Any], supervision: Any, words: tuple[str, ...]) -> TrainingUtterance:
    file = Path(part["recordings"][supervision.recording_id].sources[0].source)
    source = Source(supervision.recording_id, str(file), file.absolute())
    times = (supervision.start, supervision.end)
    return TrainingUtterance(source, supervision.speaker, words, times)
