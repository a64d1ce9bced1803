"""Drives Kaldi's own scripts: its mini_librispeech system up to tri3b, and decoding with fMLLR."""

import json
import os
import shlex
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
import soundfile

from asradapt.errors import AsrAdaptError
from asradapt.runtime.storage import write_text
from benchmarks.process import Cost, measure, say
from benchmarks.talks import SAMPLE_RATE, Talk

UNKNOWN = "<UNK>"
_LANGUAGE_WEIGHT = 15
_SCRIPTS = Path("egs/wsj/s5")
_PLAIN, _BOOSTED = "--nj 1 data/train data/lang_plain", "--boost-silence 1.25"

_TRAINING = {
    "features": "steps/make_mfcc.sh --nj 1 data/train && steps/compute_cmvn_stats.sh data/train"
    " && rm -r data/train/audio",
    "lexicon": f"utils/prepare_lang.sh data/dict_plain '{UNKNOWN}' data/scratch data/lang_plain",
    "mono": "utils/subset_data_dir.sh --shortest data/train"
    " $(head -500 data/train/text | wc -l) data/short"
    f" && steps/train_mono.sh {_BOOSTED} --nj 1 data/short data/lang_plain exp/mono"
    f" && steps/align_si.sh {_BOOSTED} {_PLAIN} exp/mono exp/mono_ali",
    "tri1": f"steps/train_deltas.sh {_BOOSTED} 2000 10000 data/train data/lang_plain exp/mono_ali"
    f" exp/tri1 && steps/align_si.sh {_PLAIN} exp/tri1 exp/tri1_ali",
    "tri2b": "steps/train_lda_mllt.sh --splice-opts '--left-context=3 --right-context=3' 2500 15000"
    " data/train data/lang_plain exp/tri1_ali exp/tri2b"
    f" && steps/align_si.sh --use-graphs true {_PLAIN} exp/tri2b exp/tri2b_ali",
    "tri3b": "steps/train_sat.sh 2500 15000 data/train data/lang_plain exp/tri2b_ali exp/tri3b",
    "pronunciations": "steps/get_prons.sh data/train data/lang_plain exp/tri3b"
    " && rm -rf data/dict && utils/dict_dir_add_pronprobs.sh --max-normalize true data/dict_plain"
    " exp/tri3b/{pron,sil,pron_bigram}_counts_nowb.txt data/dict"
    f" && utils/prepare_lang.sh data/dict '{UNKNOWN}' data/scratch data/lang",
}
_GRAPH = (
    "utils/format_lm.sh data/lang data/pruned.arpa.gz data/dict/lexicon.txt data/lang_pruned"
    " && utils/build_const_arpa_lm.sh data/whole.arpa.gz data/lang data/lang_whole"
    " && utils/mkgraph.sh data/lang_pruned exp/tri3b exp/tri3b/graph"
)


def write_tables(folder: Path, tables: Mapping[str, Mapping[str, str]]) -> None:
    """A data folder's files, sorted as Kaldi wants them, and `spk2utt` from `utt2spk`."""
    by_speaker: dict[str, list[str]] = {}
    for name, speaker in sorted(tables["utt2spk"].items()):
        by_speaker.setdefault(speaker, []).append(name)
    spk2utt = {speaker: " ".join(names) for speaker, names in by_speaker.items()}
    for file, rows in {**tables, "spk2utt": spk2utt}.items():
        write_text(folder / file, "".join(f"{key} {rows[key]}\n" for key in sorted(rows)))


class KeptCosts:
    """Runs each named command once. A later run finds its cost in `path`, and passes over it."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def once(self, name: str, command: Sequence[str]) -> Cost:
        if name not in self._known():
            say(f"Running {name}")
            cost = asdict(measure(command))
            write_text(self._path, json.dumps({**self._known(), name: cost}, indent=2) + "\n")
        return Cost(**self._known()[name])

    def _known(self) -> dict[str, dict[str, float]]:
        return json.loads(self._path.read_bytes()) if self._path.is_file() else {}


class Kaldi:
    """A recipe folder, `work`, with the scripts of a Kaldi `source` folder.

    Args:
        programs: the folder of Kaldi's programs; None if they are on the PATH.
    """

    def __init__(self, source: Path, programs: Path | None, work: Path) -> None:
        if not (source / _SCRIPTS / "steps/train_sat.sh").is_file():
            raise AsrAdaptError(f"{source}: is not Kaldi's source, as it lacks {_SCRIPTS}/steps")
        own = [] if programs is None else [str(programs.resolve())]
        path = os.pathsep.join([*own, str(Path(sys.executable).parent), os.environ["PATH"]])
        if shutil.which("gmm-latgen-faster", path=path) is None:
            raise AsrAdaptError(
                "Kaldi's programs were not found: install conda-forge's kaldi, and give its bin "
                "folder as KALDI_BIN"
            )
        self._work, self._costs = work.resolve(), KeptCosts(work / "costs.json")
        write_text(work / "path.sh", f'export LC_ALL=C PATH="$PWD/utils":{shlex.quote(path)}\n')
        write_text(work / "conf/mfcc.conf", "--use-energy=false\n")
        for name in "steps", "utils":
            (work / name).unlink(missing_ok=True)
            (work / name).symlink_to((source / _SCRIPTS / name).resolve())

    def train(self, corpus: Path, text: Path) -> Cost:
        """The cost from features to pronunciation probabilities, without the n-gram and graph."""
        paths = (str(path.resolve()) for path in (corpus, text, self._work / "data"))
        self._costs.once("inputs", [sys.executable, "-m", "benchmarks.kaldi.inputs", *paths])
        costs = [self._costs.once(name, self._shell(line)) for name, line in _TRAINING.items()]
        self._costs.once("graph", self._shell(_GRAPH))
        return Cost.total(costs)

    def decode(self, talks: Sequence[Talk], output: Path) -> dict[str, Cost]:
        """The costs of `first` and `fmllr`, whose words go to those folders of `output`.

        The second takes the first pass's lattices, and is charged for making them.
        """
        for old in self._work / "data/test", *self._work.glob("exp/tri3b/decode*"):
            shutil.rmtree(old, ignore_errors=True)
        self._write_talks(talks)
        decode = "--nj 1 --skip-scoring true exp/tri3b/graph data/test exp/tri3b/decode"
        # These are the beams of decode_fmllr.sh's own first pass.
        first = self._run(
            "steps/make_mfcc.sh --nj 1 data/test && steps/compute_cmvn_stats.sh data/test"
            " && steps/decode.sh --model exp/tri3b/final.alimdl --beam 10 --max-active 2000"
            f" --acwt 0.083333 {decode}_first"
        )
        second = self._run(f"steps/decode_fmllr.sh --si-dir exp/tri3b/decode_first {decode}_fmllr")
        return {
            name: Cost.total([*passes, self._rescore(name, talks, output / name)])
            for name, passes in (("first", [first]), ("fmllr", [first, second]))
        }

    def _write_talks(self, talks: Sequence[Talk]) -> None:
        folder = self._work / "data/test"
        folder.mkdir(parents=True)
        tables: dict[str, dict[str, str]] = {"wav.scp": {}, "segments": {}, "utt2spk": {}}
        for number, talk in enumerate(talks):
            key = f"{number:06d}"
            soundfile.write(folder / f"{key}.wav", np.concatenate([*talk.blocks()]), SAMPLE_RATE)
            tables["wav.scp"][key] = f"data/test/{key}.wav"
            for place, span in enumerate(talk.spans):
                tables["segments"][f"{key}-{place:06d}"] = f"{key} {span.start:f} {span.end:f}"
                tables["utt2spk"][f"{key}-{place:06d}"] = key
        write_tables(folder, tables)

    def _rescore(self, name: str, talks: Sequence[Talk], output: Path) -> Cost:
        """Swap the pruned trigram's scores for the whole one's, and write each talk's words."""
        folder = f"exp/tri3b/decode_{name}"
        cost = self._run(
            f"gunzip -c {folder}/lat.1.gz | lattice-lmrescore --lm-scale=-1 ark:-"
            " 'fstproject --project_type=output data/lang_pruned/G.fst |' ark:-"
            " | lattice-lmrescore-const-arpa ark:- data/lang_whole/G.carpa ark:-"
            f" | lattice-best-path --lm-scale={_LANGUAGE_WEIGHT} ark:- ark,t:-"
            f" | utils/int2sym.pl -f 2- data/lang/words.txt > {folder}/words"
        )
        lines: list[list[str]] = [[] for _ in talks]
        for line in (self._work / folder / "words").read_text("utf-8").splitlines():
            key, _, words = line.partition(" ")
            lines[int(key.partition("-")[0])].append(words)
        for talk, own in zip(talks, lines, strict=True):
            write_text(output / f"{Path(talk.name).name}.txt", "\n".join(own) + "\n")
        return cost

    def _run(self, line: str) -> Cost:
        return measure(self._shell(line))

    def _shell(self, line: str) -> list[str]:
        start = f"cd {shlex.quote(str(self._work))} && . ./path.sh"
        return ["bash", "-o", "pipefail", "-c", f"{start} && {line}"]
