"""Every experiment in conf/ goes through the loop, on a clip and with a small vocabulary."""

import numpy as np
import pytest
import soundfile

from asradapt import AsrAdaptError, load_experiment
from asradapt.cli.launch import CONFIG_FOLDER

EXPERIMENTS = sorted(path.stem for path in (CONFIG_FOLDER / "experiment").glob("*.yaml"))


@pytest.fixture(scope="module")
def clip(pieces, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clip")
    used = [pieces["morning"], pieces["sea"]]
    soundfile.write(folder / "talk.wav", np.concatenate([own.samples for own in used]), 16000)
    (folder / "talk.stm").write_text(
        f"talk 1 a 0 1.85 {used[0].text}\ntalk 1 a 1.85 3.85 {used[1].text}\n"
    )
    (folder / "topics").mkdir()
    (folder / "topics" / "sea.txt").write_text("The sea begins. The morning begins.")
    (folder / "topics" / "sun.txt").write_text("The sun warms the water. The water rises.")
    return folder


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_an_experiment_adapts_and_hears_the_words(name, transcribe, clip, small_model):
    stm = clip / "talk.stm"
    settings = {"adaptation.min_seconds": 0}
    settings |= {"topics": clip / "topics"} if name in ("topic_classes", "lussier2004") else {}
    settings |= {"second_model": small_model} if name == "nakagawa2005" else {}
    settings |= {"neural.model": "openai/whisper-tiny"} if name.startswith("lecture") else {}
    run = transcribe(clip / "talk.wav", experiment=name, reference=stm, segments=stm, **settings)
    assert run.status == 0, run.err
    passes = run.summary["passes"]
    assert (passes[-1]["name"] == "baseline") == (name == "baseline")
    assert passes[-1]["wer"] < 30


def test_an_experiment_of_ones_own_loads_from_python(small_model, tmp_path):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment/mine.yaml").write_text("# @package _global_\nadaptation: {folds: 5}\n")
    found = load_experiment("mine", f"model={small_model}", "acoustic=map", config_dir=tmp_path)
    assert (found.adaptation.folds, len(found.adaptation.acoustic)) == (5, 1)
    with pytest.raises(AsrAdaptError, match="no experiment=defualt"):
        load_experiment("defualt")
    with pytest.raises(AsrAdaptError, match="notes= belongs to a recording"):
        load_experiment("default", "notes=slides.pdf")


@pytest.mark.parametrize("key", ["notes", "topics"])
def test_a_reference_that_is_read_as_text_gets_a_warning(key, transcribe, pieces, tmp_path, caplog):
    pieces["sea"].save(tmp_path / "in" / "sea.wav")
    (tmp_path / "in" / "sea.txt").write_text(pieces["sea"].text)
    assert transcribe("in", reference="in").status == 0
    assert "too low" not in caplog.text
    assert transcribe("in", reference="in", **{key: "in"}).status == 0
    assert f"reference=in is also read through {key}=in" in caplog.text
