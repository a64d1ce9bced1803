"""Help, mistakes in settings, and Hydra's own flags."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from asradapt.cli.manual import COMMANDS


def test_help_is_a_manual_and_loads_nothing_heavy():
    program = f"""
import sys
from asradapt.cli.main import main
assert main(["--help"]) == main([]) == main(["--version"]) == 0
assert not any(main([command, "--help"]) for command in {list(COMMANDS)})
assert not {{"torch", "numpy", "hydra"}} & set(sys.modules)
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert all(f"asradapt {command} " in result.stdout for command in COMMANDS)


def test_a_missing_input_and_an_unknown_command(asradapt):
    for command, message in ("transcribe", "input= is needed"), ("transcibe", "is not a command"):
        run = asradapt(command)
        assert run.status == 1
        assert message in run.err


def test_bare_paths_for_a_command_that_has_no_input(asradapt):
    assert "takes no bare paths" in asradapt("score", "a.txt", "b.txt").err


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("refrence=a.txt", "no setting 'refrence'. Did you mean reference?"),
        ("decode.bean=3", "no setting 'decode.bean'. Did you mean decode.beam?"),
        ("folds=3", "Did you mean adaptation.folds?"),
        ("corpus=a", "no setting 'corpus'. `--cfg job`"),
        ("--output=x", "written as output=VALUE"),
        ("topics=.", "out: lies inside topics=."),
        ("experiment=basline", "Did you mean baseline?"),
        ("search=gpu", "search=gpu"),
        ("device=tpu", "device=tpu"),
        ("device=cuda:99", "no such GPU"),
        ("jobs=0", "jobs=0"),
        ("jobs=many", "jobs=many"),
        ("unit=letter", "unit=letter"),
        ("allow_commands=no", "allow_commands=no"),
        ("decode.beam=-1", "decode.beam"),
        ("decode.beam=wide", "decode.beam=wide"),
        ("decode.word_penalty=high", "decode.word_penalty=high"),
        ("decode.max_active=2.5", "decode.max_active=2.5"),
        ("adaptation.iterations=1.5", "adaptation.iterations=1.5"),
        ("adaptation.supervised=no", "adaptation.supervised=no"),
        ("adaptation.labels=best", "labels=best"),
        ("adaptation=3", "adaptation=3"),
        ("segmenter.max_duration=0", "max_duration=0"),
        ("weighting._target_=no.Such", "no.Such"),
        ("weighting._target_=asradapt.Such", "cannot be imported: ModuleNotFoundError: No module"),
        ("experiment=mine/experiment/a.yaml", "--config-dir DIR experiment=NAME"),
        ("hydra/launcher=elsewhere", "install its plugin"),
        ("track=1.5", "track=1.5: give a number"),
        ("model=nowhere", "nowhere"),
        ("profile=talk.wav", "talk.wav"),
        ("reference=nowhere", "nowhere"),
        ("segments=nowhere", "nowhere"),
        ("notes=nowhere", "nowhere"),
        ("lm=nowhere", "nowhere"),
        ("output=talk.wav", "talk.wav: cannot be written"),
        ("output=null", "output= is needed"),
        ("output=", "output= is empty"),
        ("notes=", "notes= is empty"),
        ("topics_weight=high", "topics_weight=high: give a number"),
        ("topics_weight=-1", "topics_weight=-1: give a number"),
        ("grammar_depth=deep", "grammar_depth=deep: give a whole number"),
        ("experiment=supervised", "needs the words in reference="),
        ("experiment=topic_classes", "topics= is needed"),
        ("jobs=[", "jobs=["),
    ],
)
def test_a_mistake_is_one_line_before_any_work(transcribe, pieces, setting, message):
    key, _, value = setting.partition("=")
    run = transcribe(pieces["sea"].save("talk.wav"), **{key: value})
    assert run.status == 1
    [line] = run.err.splitlines()
    assert line.startswith("asradapt: ")
    assert message in line
    assert [path.name for path in Path().iterdir()] == ["talk.wav"]


def test_cfg_job_prints_the_settings_and_does_nothing(asradapt):
    run = asradapt("transcribe", "a b.wav", "decode.beam=9", "--cfg", "job")
    settings = yaml.safe_load(run.out)
    assert (run.status, settings["input"], settings["decode"]["beam"]) == (0, ["a b.wav"], 9)
    assert not list(Path().iterdir())


def test_multirun_gives_each_run_a_folder_and_a_row(transcribe, pieces):
    Path("talk.txt").write_text("the story ends at sea")
    audio, output = pieces["sea"].save("a,b.wav"), "sweep, ${x}"
    run = transcribe("--multirun", audio, "decode.beam=9,11", reference="talk.txt", output=output)
    assert run.status == 0
    rows = [line.split() for line in run.out.splitlines()[-2:]]
    for number, beam in enumerate([9, 11]):
        assert rows[number][:4] == [f"{number}:", f"decode.beam={beam}", "20.00", "20.00"]
        assert yaml.safe_load(run.read(f"{number}/config.yaml"))["decode"]["beam"] == beam
        assert json.loads(run.read(f"{number}/summary.json"))["failed"] == []
    assert {path.name for path in Path().iterdir()} == {"talk.txt", "a,b.wav", output}


def test_an_experiment_and_a_class_of_ones_own(transcribe, pieces):
    Path("mine/experiment").mkdir(parents=True)
    Path("mine/experiment/deaf.yaml").write_text(
        "# @package _global_\nfront_end: {_target_: hard_of_hearing.FirstSecond}\n"
    )
    Path("mine/hard_of_hearing.py").write_text(
        "from asradapt.features.mfcc import Mfcc\n"
        "class FirstSecond(Mfcc):\n"
        "    def forward(self, waveform):\n"
        "        return super().forward(waveform[:, :16000])\n"
    )
    audio = pieces["morning"].save("talk.wav")
    assert (
        transcribe(audio, "--config-dir", "mine", experiment="deaf").text("talk") == "good morning"
    )


def test_help_before_a_command_is_that_commands_manual(asradapt):
    assert asradapt("help", "align").out.startswith("asradapt align PATH")


def test_a_mistyped_path_is_told_before_the_long_work(transcribe, pieces, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("asradapt.pipeline.transcriber.Transcriber.prepare", interrupt)
    run = transcribe(pieces["sea"].save("talk.wav"), "tlak.wav")
    assert run.err.splitlines()[0] == "asradapt: tlak.wav: there is no such file or folder"


def test_a_fault_in_ones_own_file_is_named(transcribe, pieces):
    Path("faulty_methods.py").write_text("import asradapt\nclass Mine(asradapt.FrameWeighting)\n")
    run = transcribe(pieces["sea"].save("talk.wav"), "weighting._target_=faulty_methods.Mine")
    assert "SyntaxError: expected ':' (faulty_methods.py, line 2)" in run.err
