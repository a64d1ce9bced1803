import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch
from sklearn.mixture import GaussianMixture
from training.torchrun import torchrun

from asradapt import DiagonalGmm, FullCovarianceGmm, Map, StatePosteriors, accumulate, load_model
from asradapt.audio.source import Source
from asradapt.cli.main import main
from asradapt.features.base import FrontEnd
from asradapt.formats import bundle
from asradapt.runtime.workers import Workers
from asradapt.search.cpu_engine import CpuEngine
from asradapt.training.corpus import Corpus, TrainingUtterance
from asradapt.training.language import LanguageTraining, UnitSpeller
from asradapt.training.mixtures import pooled, with_full_covariances
from asradapt.training.stages import FlatStart, Reestimate
from asradapt.training.trainer import Trainer

SHORT = """# @package _global_
front_end: {_target_: asradapt.features.mfcc.Mfcc}
chunk_seconds: 10
stages:
  start: {_target_: asradapt.training.stages.FlatStart}
  viterbi: {_target_: asradapt.training.stages.Reestimate, iterations: 4}
  all_paths: {_target_: asradapt.training.stages.Reestimate, iterations: 3, baum_welch: true}
  split: {_target_: asradapt.training.stages.Reestimate, iterations: 2, gaussians: 2}
"""


@pytest.fixture
def short(corpus, lexicon):
    Path("mine/training").mkdir(parents=True)
    Path("mine/training/short.yaml").write_text(SHORT)

    def arguments(output, *more):
        given = [f"corpus={corpus}", f"lexicon={lexicon}", f"output={output}", "jobs=1"]
        return ["train", "--config-dir", "mine", "experiment=short", *given, *more]

    return arguments


def assert_same_model(first, second, **tolerance):
    states = (load_model(folder).state_dict() for folder in (first, second))
    torch.testing.assert_close(*states, **(tolerance or {"rtol": 0, "atol": 0}))


def test_em_never_lowers_the_likelihood_and_is_logged(short, capsys):
    assert main(short("model")) == 0
    printed = capsys.readouterr().out
    for stage in "viterbi", "all_paths":
        values = [float(x) for x in re.findall(rf"{stage} \d+: (\S+) a frame", printed)]
        assert len(values) >= 3
        assert values == sorted(values)
        assert values[-1] > values[0]
    assert list(Path("model.work/tensorboard").glob("events.*"))


def test_a_killed_run_resumes_to_the_same_model_with_any_jobs(short, capsys):
    command = [sys.executable, "-m", "asradapt", *short("resumed")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if line.startswith("[3/"))
        process.kill()
    assert not Path("resumed/model.safetensors").exists()
    assert main(short("resumed")) == 0
    assert "[2/" not in capsys.readouterr().out
    assert main(short("whole", "jobs=2")) == 0
    assert_same_model("resumed", "whole")


def test_damaged_work_files_are_made_again_from_the_last_whole_checkpoint(short, capsys, caplog):
    few = ["stages.all_paths=null", "stages.viterbi.iterations=1", "stages.split.iterations=1"]
    assert main(short("whole", "work=work", *few)) == 0
    newest = max(Path("work/checkpoints").iterdir(), key=lambda path: path.stat().st_mtime_ns)
    alignments = Path(
        "work/alignments", json.loads((newest / "state.json").read_text())["alignments"]
    )
    features = next(Path("work/features").iterdir())
    for damaged in (
        newest / "model.safetensors",
        newest / "state.json",
        alignments / "0.safetensors",
    ):
        for path in damaged, features:
            path.write_bytes(path.read_bytes()[:-5])
        capsys.readouterr()
        assert main(short("again", "work=work", *few)) == 0
        assert f"{damaged} is damaged" in caplog.text
        assert "[3/3]" in (printed := capsys.readouterr().out) and "[1/3]" not in printed
        assert_same_model("again", "whole")


def test_a_bundle_has_the_lexicons_own_words_and_lists_its_guesses(
    short, corpus, lexicon, passages
):
    first, second = sorted(set(passages[0][2].split()), key=lambda word: (-len(word), word))[:2]
    shutil.copytree(corpus, "renamed")
    Path("own.dict").write_text(re.sub(rf"(?m)^{second} .*\n", "", lexicon.read_text()))
    for path in Path("own.dict"), *Path("renamed").rglob("*.txt"):
        path.write_text(re.sub(rf"\b{first}\b", "Ma3-ma", path.read_text()))
    given = ["corpus=renamed", "lexicon=own.dict", "units.keep_case=true"]
    assert main(short("model", *given, "stages.all_paths=null", "stages.viterbi=null")) == 0
    assert "Ma3-ma" in load_model("model").language_model.vocabulary
    assert list(json.loads(Path("model/training.json").read_text())["guessed"]) == [second]


DYING = """
import atexit, os, pathlib, signal
from torch import distributed
from asradapt.training.stages import Reestimate

if rank := os.environ.get("RANK"):
    atexit.register(lambda: distributed.is_initialized() or pathlib.Path(f"left-{rank}").touch())

class DiesOnce(Reestimate):
    def prepare(self, state, data, iteration):
        if iteration == 2 and rank == "1" and not pathlib.Path("died").exists():
            pathlib.Path("died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return state
"""


def test_a_death_fails_two_workers_and_they_resume_to_the_model_of_one(short):
    Path("dying_stage.py").write_text(DYING)
    arguments = short("two", "stages.viterbi._target_=dying_stage.DiesOnce")
    failed = torchrun(arguments)
    assert failed.returncode != 0
    assert re.findall(r"^\[(\d+)/", failed.stdout, re.M) == ["1", "2", "3"]
    assert not Path("two").exists()

    again = torchrun(arguments)
    assert again.returncode == 0, again.stderr
    assert re.findall(r"^\[(\d+)/", again.stdout, re.M) == [str(step) for step in range(4, 11)]
    assert sorted(path.name for path in Path().glob("left-*")) == ["left-0", "left-1"]
    assert main(short("one")) == 0
    assert_same_model("two", "one", rtol=1e-4, atol=1e-4)


def test_commands_in_a_kaldi_folder_run_only_when_allowed(short, corpus, capsys):
    files = sorted(corpus.rglob("*.wav"))
    Path("kaldi").mkdir()
    Path("kaldi/wav.scp").write_text("".join(f"{f.stem} cat '{f}' |\n" for f in files))
    Path("kaldi/text").write_text(
        "".join(f"{f.stem} {f.with_suffix('.txt').read_text()}\n" for f in files)
    )
    arguments = short("model", "corpus=kaldi", "stages.viterbi=null", "stages.all_paths=null")
    assert main(arguments) == 1
    assert "allow_commands=true" in capsys.readouterr().err
    assert main([*arguments, "allow_commands=true"]) == 0
    assert json.loads(Path("model/training.json").read_text())["utterances"] == 3
    # Their lengths are known, or all would share one chunk.
    assert len(list(Path("model.work/features").iterdir())) > 1


def test_an_utterance_that_does_not_align_is_listed(short, corpus, passages):
    shutil.copytree(corpus, "more")
    soundfile.write("more/cut.wav", np.random.default_rng(0).normal(0, 0.1, 3200), 16000)
    Path("more/cut.txt").write_text(passages[1][2])
    assert main(short("model", "corpus=more")) == 0
    summary = json.loads(Path("model/training.json").read_text())
    assert summary["utterances"] == 3
    assert ["cut.wav" in each["input"] for each in summary["skipped"]] == [True]


@pytest.mark.parametrize(
    ("experiment", "overrides"),
    [
        ("triphones", "stages.monophones.iterations=6 stages.first_triphones.iterations=1 "
         "stages.mllt.iterations=2 stages.triphones.iterations=1 "
         "stages.speaker_adaptive.iterations=2"),
        ("syllables", "stages.diagonal.iterations=6 stages.mixtures.iterations=1 "
         "units.min_syllable_count=3"),
        ("syllables_lpc", "stages.diagonal.iterations=6 units.min_syllable_count=3"),
    ],
)  # fmt: skip
def test_each_kind_of_model_recognises_its_speech_and_adapts(
    corpus, lexicon, experiment, overrides
):
    given = [f"corpus={corpus}", f"lexicon={lexicon}", "output=model", "jobs=1"]
    assert main(["train", f"experiment={experiment}", *given, *overrides.split()]) == 0
    model = load_model("model")
    is_syllabic = experiment != "triphones"
    assert (model.hmm.exit_probs.shape[1] > 1) == is_syllabic
    assert model.acoustic_model.is_diagonal != is_syllabic
    talk = corpus / "speaker0" / "part2"
    given = [f"{talk}.wav", f"reference={talk}.txt", "model=model", "search=cpu", "jobs=1"]
    assert main(["transcribe", *given, "adaptation.iterations=1", "output=out"]) == 0
    passes = json.loads(Path("out/summary.json").read_text())["passes"]
    assert [found["wer"] < 20 for found in passes] == [True, True]


class Samples(FrontEnd):
    """Every tenth sample is a frame, so a test can write features as audio."""

    def __init__(self):
        super().__init__(16000, 10 / 16000)

    def forward(self, waveforms):
        return 10 * waveforms[:, ::10, None]


@pytest.mark.parametrize("baum_welch", [False, True])
def test_a_known_hmm_is_recovered_from_its_samples(tmp_path, monkeypatch, baum_welch):
    monkeypatch.setitem(bundle._FRONT_ENDS, "Samples", Samples)
    rng, utterances = np.random.default_rng(0), []
    truth = {"SIL": (0.0, 0.1), "A": (4.0, 0.2), "B": (-2.0, 0.1)}  # mean, chance of leaving
    for number in range(100):
        words = tuple(("ab", "ba")[number % 2] for _ in range(2))
        phones = ["SIL", *"".join(words).upper(), "SIL"]
        means = np.concatenate([np.full(rng.geometric(truth[p][1]), truth[p][0]) for p in phones])
        path = tmp_path / f"{number}.wav"
        # Alternating signs leave no offset for the audio reader to remove.
        soundfile.write(path, np.outer(rng.normal(means, 0.3), [0.1, -0.1] * 5).ravel(), 16000)
        utterances.append(TrainingUtterance(Source(path.stem, str(path), path), "s", words))
    corpus = Corpus(utterances)
    (tmp_path / "words.dict").write_text("ab A B\nba B A\n")
    stages = {"start": FlatStart([1]), "em": Reestimate(10, baum_welch=baum_welch)}
    units = UnitSpeller(corpus, lexicon=tmp_path / "words.dict")
    with Workers(1) as workers:
        trainer = Trainer(Samples(), stages, tmp_path / "work", CpuEngine())
        model = trainer.train(corpus, units, LanguageTraining(order=1), workers).model
    for state, phone in enumerate(model.hmm.phones):
        assert model.acoustic_model.means[state].item() == pytest.approx(truth[phone][0], abs=0.15)
        assert model.acoustic_model.variances[state].item() == pytest.approx(0.09, abs=0.05)
        # Silence may follow silence, so its own chance of leaving cannot be told.
        assert phone == "SIL" or model.hmm.exit_probs[state].item() == pytest.approx(
            truth[phone][1], abs=0.04
        )


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("kind", ["diag", "full"])
def test_an_update_equals_scikit_learns(kind):
    rng = np.random.default_rng(0)
    frames = rng.normal(size=(400, 3)) @ rng.normal(size=(3, 3)) + rng.choice([-2, 2], (400, 1))
    means, weights = frames[:2], np.array([0.4, 0.6])
    unit = np.ones((2, 3)) if kind == "diag" else np.stack([np.eye(3)] * 2)
    start = {"means_init": means, "weights_init": weights, "precisions_init": unit}
    oracle = GaussianMixture(2, covariance_type=kind, max_iter=1, reg_covar=0, **start).fit(frames)
    build = DiagonalGmm if kind == "diag" else FullCovarianceGmm
    model = build(*(torch.tensor(part[None]) for part in (means, unit, weights)))
    labels = StatePosteriors.from_alignment(torch.zeros(400))
    updated = Map(0.0, 0.0, 0.0)(model, accumulate(model, torch.tensor(frames), labels))
    for name in "means", "covariances", "weights":
        expected = getattr(oracle, f"{name}_")
        np.testing.assert_allclose(getattr(updated, name)[0, 0], expected, atol=1e-5)


@pytest.mark.parametrize("reshape", [lambda model: model, with_full_covariances])
def test_pooling_moves_variances_towards_their_average_over_frames(reshape):
    variances = torch.tensor([[[1.0, 8.0]], [[5.0, 4.0]]])
    model = reshape(DiagonalGmm(torch.zeros(2, 1, 2), variances, torch.ones(2, 1)))
    found = pooled(model, torch.tensor([30.0, 10.0]).view(2, 1, 1), 0.5)
    assert found.variances.flatten().tolist() == [1.5, 7.5, 3.5, 5.5]
