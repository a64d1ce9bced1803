"""Whatever the shell hands over as a path reaches the configuration unchanged."""

import random
from pathlib import Path

import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from asradapt.cli.arguments import hydra_arguments
from asradapt.errors import AsrAdaptError

NAMES = [
    *("my talk.wav", " edge ", "a=b.wav", "a,b.wav", "[1].wav", "[a,b]", "{a:b}", "f(x)", "a#b"),
    *("it's", "'quoted'", '"quoted"', "${x}", "\\${x}", "${oc.env:HOME}", "back\\", "a\\'b"),
    *("Überblick 講義.wav", "007", "1e3", "true", "null", "~x", "+a=b", "a*", "a\nb"),
]


def settings(*arguments):
    overrides = OverridesParser.create().parse_overrides(hydra_arguments(arguments))
    config = OmegaConf.create({own.key_or_group: own.value() for own in overrides})
    return OmegaConf.to_container(config, resolve=True, throw_on_missing=True)


@pytest.mark.parametrize("name", NAMES)
def test_existing_paths(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(name).touch()
    found = settings(name, f"input={name}", f"reference={name}", f"output={name}")
    assert found == {"input": [name, name], "reference": name, "output": name}


@pytest.mark.parametrize("name", NAMES)
def test_an_output_that_does_not_exist_yet(name):
    assert settings(f"output=new/{name}") == {"output": f"new/{name}"}


def test_hydras_own_syntax_still_works():
    found = settings("input=[a.wav,b.wav]", "reference=null", "output='a b'", "jobs=2")
    assert found == {"input": ["a.wav", "b.wav"], "reference": None, "output": "a b", "jobs": 2}


def test_a_tilde_that_the_shell_left_is_the_home_folder():
    assert settings("output=~/talks") == {"output": str(Path.home() / "talks")}


def test_a_list_and_a_bare_path_together_are_refused():
    with pytest.raises(AsrAdaptError, match="input is given both"):
        hydra_arguments(["input=[a.wav]", "b.wav"])


def test_hydras_flags_keep_their_values():
    given = ["--config-dir=mine", "--info", "defaults", "a.wav"]
    assert hydra_arguments(given)[:4] == ["--config-dir", "mine", "--info", "defaults"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (["notes=slides.pdf", "notes=paper.pdf"], "notes= is given twice"),
        (["reference=", "talk.txt"], "reference= is empty"),
        (["output", "=", "term1"], "no space around the ="),
    ],
)
def test_a_path_is_never_dropped_or_taken_for_another(given, message):
    with pytest.raises(AsrAdaptError, match=message):
        hydra_arguments(given)


@pytest.mark.parametrize("name", ["Ü.wav", "f(x).wav", "a=b.wav", "a,b.wav", "it's 講義.wav"])
def test_a_path_needs_no_quotes_in_any_form_of_override(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(name).touch()
    found = settings(f"+step.table={name}", f"++output=new/{name}", f"++input={name}", "b.wav")
    assert found == {"step.table": name, "output": f"new/{name}", "input": [name, "b.wav"]}
    assert settings(f"+log=new/{name}") == {"log": f"new/{name}"}
    for key in "model", "+step.table":
        [_, sweep] = hydra_arguments(["-m", f"{key}={name},Ö,{name},null"])
        values = OverridesParser.create().parse_override(sweep).sweep_iterator()
        assert [getattr(value, "text", value) for value in values] == [name, "Ö", name, None]


def test_lists_sweeps_and_interpolations_keep_their_meaning():
    assert settings("input=[Ü.wav, b(1).wav]") == {"input": ["Ü.wav", "b(1).wav"]}
    assert settings("speaker=Jürgen", "++output=${speaker}")["output"] == "Jürgen"
    given = ["-m", "decode.beam=range(9,12)", "acoustic=glob(m*)", "+a=[1,2],[3]", "jobs=1,2"]
    assert hydra_arguments(given) == given


def test_a_setting_that_replaces_another_is_told(caplog):
    hydra_arguments(["experiment=map", "experiment=mllr"])
    assert "experiment=mllr replaces the earlier experiment=map" in caplog.text
    with pytest.raises(AsrAdaptError, match="--config-dir is given twice"):
        hydra_arguments(["--config-dir", "a", "-cd=b"])


def test_any_new_path_survives_as_an_output():
    generator = random.Random(0)
    for _ in range(100):
        path = "new/" + "".join(generator.choices("aÜ (),=[]{}'\"\\:*~#", k=6)) + "z"
        for prefix in "", "++":
            assert settings(f"{prefix}output={path}") == {"output": path}
