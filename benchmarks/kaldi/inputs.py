"""Writes the speech, lexicon and trigram of `experiment=librispeech` in Kaldi's formats.

    python -m benchmarks.kaldi.inputs CORPUS TEXT FOLDER

It runs as a process of its own, since torch would count toward every later child's memory.
"""

import sys
from pathlib import Path

import soundfile

from asradapt.language.arpa import write_arpa
from asradapt.language.pruning import prune
from asradapt.training.corpora import read_librispeech
from asradapt.training.corpus import Corpus
from asradapt.training.language import SILENCE, LanguageTraining, UnitSpeller
from benchmarks.kaldi.recipe import UNKNOWN, write_tables
from benchmarks.process import run_main

_GRAPH_NGRAMS = 300_000


def write_speech(corpus: Corpus, folder: Path) -> None:
    """A data folder, with the audio as WAV files: conda-forge's Kaldi reads no FLAC."""
    (folder / "audio").mkdir(parents=True, exist_ok=True)
    speakers = sorted({utterance.speaker for utterance in corpus.utterances})
    tables: dict[str, dict[str, str]] = {"wav.scp": {}, "text": {}, "utt2spk": {}}
    for number, utterance in enumerate(corpus.utterances):
        speaker = f"{speakers.index(utterance.speaker):06d}"
        name = f"{speaker}-{number:08d}"
        path = folder / "audio" / f"{name}.wav"
        soundfile.write(path, *soundfile.read(utterance.source.location, dtype="int16"))
        tables["wav.scp"][name] = f"{folder.parent.name}/{folder.name}/audio/{path.name}"
        tables["text"][name] = " ".join(utterance.words)
        tables["utt2spk"][name] = speaker
    write_tables(folder, tables)


def write_language(corpus: Corpus, text: Path, folder: Path) -> None:
    """A dictionary folder, the whole trigram, and a pruned one for the graph."""
    units = UnitSpeller(corpus)
    phones = units.of_transcripts().phones
    transcripts = [utterance.words for utterance in corpus.utterances]
    lexicon, ngram = LanguageTraining(text).train(transcripts, units, phones)
    entries = [
        f"{entry.word} {' '.join(entry.phones)}"
        for entry in lexicon.entries()
        if entry.word in ngram.vocabulary
    ]
    files = {
        "lexicon.txt": [f"{UNKNOWN} SPN", *entries],
        "nonsilence_phones.txt": phones,
        "silence_phones.txt": [SILENCE, "SPN"],
        "optional_silence.txt": [SILENCE],
        "extra_questions.txt": [f"{SILENCE} SPN", " ".join(phones)],
    }
    (folder / "dict_plain").mkdir(parents=True, exist_ok=True)
    for name, lines in files.items():
        (folder / "dict_plain" / name).write_text("".join(f"{line}\n" for line in lines), "utf-8")
    write_arpa(folder / "whole.arpa.gz", ngram)
    write_arpa(folder / "pruned.arpa.gz", prune(ngram, size=_GRAPH_NGRAMS))


def main() -> None:
    corpus_path, text, folder = map(Path, sys.argv[1:])
    corpus = read_librispeech(corpus_path)
    write_speech(corpus, folder / "train")
    write_language(corpus, text, folder)


if __name__ == "__main__":
    run_main(main)
