from pathlib import Path

import pytest
from hydra import compose, initialize_config_dir

from asradapt.audio.source import Source
from asradapt.cli.assembly import build_transcriber
from asradapt.cli.launch import CONFIG_FOLDER
from asradapt.errors import AsrAdaptError
from asradapt.recognisers.base import Speech
from asradapt.recognisers.ctm import CtmRecogniser


def words_of(system, name):
    speech = Speech(Source(name, name, Path(name)), [], None, None)
    return [word.text for word in system.recognise(speech)]


def test_a_foreign_ctm_is_normalised_and_matched_by_name(tmp_path):
    lines = ["0 1 Hello,", "1 1 [noise]", "2 1 21", "3 1 THE(2)"]
    (tmp_path / "all.ctm").write_text("".join(f"my_talk.wav A {line}\n" for line in lines))
    (tmp_path / "silent.ctm").write_text("")
    system = CtmRecogniser(tmp_path)
    assert words_of(system, "My talk") == ["hello", "twenty", "one", "the"]
    assert words_of(system, "silent") == []
    with pytest.raises(AsrAdaptError, match="no words for absent"):
        words_of(system, "absent")


@pytest.mark.parametrize("name", [".", "missing.ctm"])
def test_a_path_without_words_is_refused(tmp_path, name):
    with pytest.raises(AsrAdaptError, match=tmp_path.name):
        CtmRecogniser(tmp_path / name)


def transcriber_with(*overrides):
    with initialize_config_dir(str(CONFIG_FOLDER), version_base="1.3"):
        config = compose("transcribe", ["input=x", "search=cpu", "jobs=1", *overrides])
    return build_transcriber(config)


def test_another_configuration_inherits_the_search_but_not_the_adaptation():
    transcriber = transcriber_with(
        "experiment=error_weighted", "decode.beam=9", "others=[{decode: {language_weight: 5}}]"
    )
    other = transcriber.others[0]
    assert (other.decoder.settings.beam, other.decoder.acoustic_scale) == (9, 1 / 5)
    assert other.most_passes == 1 and not other.others and not other.adaptation.supervised


def test_a_misspelt_override_is_named():
    with pytest.raises(AsrAdaptError, match="decoder"):
        transcriber_with("others=[{decoder: {beam: 5}}]")
