"""Settings files as people save them, classes of their own, and sweeps in other processes."""

import random
import sys
from pathlib import Path

import pytest
import yaml

from asradapt.cli.config_files import FileConfigSource
from asradapt.cli.display import show_summary
from asradapt.cli.user_code import source_files
from asradapt.errors import AsrAdaptError

HEADER, BODY = "# @package _global_\n", "adaptation:\n  iterations: 7\n"
CLASSES = """import asradapt
class Even(asradapt.FrameWeighting):
    pass
class Needy(asradapt.FrameWeighting):
    def __init__(self, power):
        pass
"""


def write(path, content):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(content if isinstance(content, bytes) else content.encode())


@pytest.fixture
def with_file(asradapt):
    def run(content, *arguments, name="experiment/own.yaml"):
        write(f"mine/{name}", content)
        write("mine/own_classes.py", CLASSES)
        given = ["a.wav", "--config-dir", "mine", f"experiment={Path(name).stem}", *arguments]
        return asradapt("transcribe", *given)

    return run


@pytest.mark.parametrize(
    "content",
    [
        BODY,
        "\ufeff" + HEADER + BODY,
        "# My settings\n" * 50 + HEADER + BODY,
        "---\n" + HEADER + BODY,
        (HEADER + "# réglages\n" + BODY).replace("\n", "\r\n").encode("cp1252"),
        (HEADER + BODY).encode("utf-16"),
    ],
    ids=["no header", "mark", "comments", "dashes", "ansi", "wide"],
)
def test_a_file_takes_effect_however_it_was_saved(with_file, content):
    assert yaml.safe_load(with_file(content, "--cfg", "job").out)["adaptation"]["iterations"] == 7


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("adaptation:\n\titerations: 0\n", "own.yaml:2: has a tab"),
        ("jobs: 1\njobs: 2\n", "own.yaml:2: while constructing a mapping, found duplicate key"),
        ("jobs=1\n", "own.yaml: expected lines of the form"),
        ("defaults: online", "'experiment/own', defaults must be a list"),
        ("defaults: [weighting: rover]", "write `- override /weighting: rover`"),
        ("acoustic: [map]", "own.yaml: has a list where"),
        ("weighting: posterior", "write `- override /weighting: posterior`"),
        ("acoustic: {_target_: asradapt.Map}", "give +acoustic.NAME._target_="),
        ("acoustic: {mlr: {prior: 3}}", "acoustic.mlr: names no class"),
        ("acoustic: {a: {_target_: asradapt.Map, mean_prio: 3}}", "Did you mean mean_prior?"),
        ("weighting: {_target_: own_classes.Evn}", "weighting._target_=own_classes.Evn cannot"),
        ("weighting: {_target_: own_classes.Evn}", "Did you mean Even?"),
        ("weighting: {_target_: own_classes.Needy}", "weighting: own_classes.Needy cannot be made"),
        (
            "defaults: [online]\nweighting: {_target_: own_classes.Even}",
            "'threshold', which comes from weighting=posterior",
        ),
    ],
)
def test_a_mistake_in_a_file_is_one_line(with_file, content, message):
    run = with_file(content)
    [line] = run.err.splitlines()
    assert run.status == 1 and message in line


def test_the_mend_for_an_inherited_key_works(with_file):
    for mend, given in (", override /weighting: uniform", []), ("", ["weighting=uniform"]):
        content = f"defaults: [online{mend}]\nweighting: {{_target_: own_classes.Even}}"
        settings = yaml.safe_load(with_file(content, *given, "--cfg", "job").out)
        assert settings["weighting"] == {"_target_": "own_classes.Even"}


def test_a_file_that_hydra_would_pass_over_is_named(with_file, caplog):
    assert "own.yml: is not found there" in with_file(BODY, name="experiment/own.yml").err
    assert (
        "map.yaml: is hidden by asradapt's own" in with_file(BODY, name="experiment/map.yaml").err
    )
    with_file(BODY, "experiment=baseline", "output=null")
    assert "is not used unless you add experiment=" in caplog.text


def test_a_key_that_nothing_reads_is_named(with_file, caplog):
    with_file("adaptaton: {folds: 2}\nwidth: 9\ndecode: {beam: '${width}'}", "output=null")
    assert caplog.messages == [
        "transcribe has no setting 'adaptaton', so it has no effect. Did you mean adaptation?"
    ]


def test_a_setting_of_another_experiment_or_command_says_where_it_belongs(asradapt, caplog):
    assert "experiment=lecture" in asradapt("transcribe", "a.wav", "neural.model=x").err
    asradapt("transcribe", "a.wav", "+neural.model=x", "output=null")
    assert "has no effect. `neural` belongs to experiment=lecture" in caplog.text
    assert "takes no experiment=" in asradapt("align", "a.wav", "experiment=lecture").err


def test_a_failed_job_in_another_process_fails_the_sweep(asradapt):
    write("a.txt", "one two")
    launcher = "hydra/launcher=joblib", "hydra.launcher.n_jobs=2"
    run = asradapt("score", "-m", *launcher, "reference=a.txt", "hypothesis=Ü.txt,a.txt")
    assert run.status == 1
    assert "asradapt: run 0: Ü.txt" in run.err and "run 1" not in run.err
    assert [line.split()[-1] for line in run.out.splitlines()[-2:]] == ["all", "0"]


def test_a_table_that_stops_says_so(capsys):
    row = {"name": "talk", "audio_seconds": 1.0, "words": 2}
    summary = {"passes": [{"name": "first"}], "recordings": [row] * 21, "failed": []}
    summary |= {"audio_seconds": 21, "wall_seconds": 1, "engine": "cpu", "device": "cpu"}
    show_summary(summary, "word")
    assert "and 1 more" in capsys.readouterr().out


def test_a_class_depends_on_all_that_its_module_imports(tmp_path, monkeypatch):
    files = {
        "own_step.py": "import json, asradapt\ndef late():\n    from own_tools import first",
        "own_tools/__init__.py": "",
        "own_tools/first.py": "from .second import x\nimportlib.import_module('own_third')",
        "own_tools/second.py": "import own_step\nimport not_installed",
        "own_third.py": "raise SystemExit",
    }
    for name, text in {**files, "own_tools/unused.py": ""}.items():
        write(tmp_path / name, text)
    monkeypatch.syspath_prepend(tmp_path)
    assert source_files("own_step") == sorted(tmp_path / name for name in files)
    assert "own_tools" not in sys.modules


def test_a_damaged_file_gives_settings_or_our_error(tmp_path):
    generator, source = random.Random(0), FileConfigSource("test", str(tmp_path))
    pieces = [
        b"",
        b"\n",
        b"\t",
        b"\0",
        b"\xff",
        b"${",
        b"[",
        b"'",
        b"&a *a",
        b"!!set ",
        b"- ",
        b"? ",
    ]
    outcomes = set()
    for _ in range(150):
        data = bytearray((HEADER + BODY + "lm: [1, {a: b}]\n").encode())
        for _ in range(generator.randint(1, 3)):
            at = generator.randrange(len(data))
            data[at : at + generator.randint(0, 4)] = generator.choice(pieces)
        write(tmp_path / "experiment/own.yaml", bytes(data))
        try:
            outcomes.add(type(source.load_config("experiment/own").config).__name__)
        except AsrAdaptError as error:
            outcomes.add("own.yaml" in str(error))
    assert outcomes == {"DictConfig", True}
