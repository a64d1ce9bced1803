"""Every file in conf/ composes, and builds the objects that it names."""

from functools import cache

import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from asradapt.cli import assembly
from asradapt.cli.launch import CONFIG_FOLDER
from asradapt.cli.manual import COMMANDS
from asradapt.cli.settings_key import settings_key
from asradapt.formats.bundle import load_model
from asradapt.pipeline.transcriber import Transcriber

CHOICES = sorted(f"{path.parent.name}={path.stem}" for path in CONFIG_FOLDER.glob("*/*.yaml"))
load_once = cache(load_model)


def composed(command, *overrides):
    with initialize_config_dir(str(CONFIG_FOLDER), version_base="1.3"):
        return compose(command, list(overrides))


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_needs_only_paths(command):
    needed = OmegaConf.missing_keys(composed(command))
    assert needed
    assert needed <= {"input", "output", "reference", "hypothesis", "corpus"}


@pytest.mark.parametrize("choice", [own for own in CHOICES if not own.startswith("training=")])
def test_recognition_builds(choice, small_model, tmp_path, monkeypatch):
    monkeypatch.setattr(assembly, "load_model", load_once)
    (tmp_path / "sea.txt").write_text("The story begins at sea. Good morning, everyone.")
    (tmp_path / "sun.txt").write_text("The sun warms the water. The water rises.")
    (tmp_path / "talk.ctm").write_text("talk 1 0 1 sea\n")
    config = composed("transcribe", choice, "input=talk.wav", "search=cpu")
    config.model, config.topics = str(small_model), str(tmp_path)
    if OmegaConf.is_missing(config, "second_model"):
        config.second_model = str(small_model)
    if choice.startswith("weighting="):
        config.adaptation.supervised, config.others = True, [str(tmp_path / "talk.ctm")]
    transcriber = assembly.build_transcriber(config)
    assert isinstance(transcriber, Transcriber)
    if choice.startswith("experiment="):
        assert (transcriber.adaptation.iterations == 0) == (choice == "experiment=baseline")
    settings_key(config, "cpu")


@pytest.mark.parametrize("choice", [own for own in CHOICES if own.startswith("training=")])
def test_training_builds(choice):
    config = composed("train", choice)
    assert assembly.build(config.front_end).sample_rate >= 8000
    assert callable(assembly.build(config.reader, _partial_=True))
    assert [assembly.build(stage) for stage in config.stages.values() if stage]
