from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from demo_talk import TEXTS, decoder, write_talk

from asradapt.adaptation.chain import Adaptation
from asradapt.adaptation.map import Map
from asradapt.cli.main import main
from asradapt.errors import AsrAdaptError
from asradapt.formats.profile import Profile
from asradapt.pipeline.transcriber import Transcriber
from asradapt.transcript.json_file import read_transcript

QUICK = ("search=cpu", "jobs=1")


def test_a_profile_is_made_used_and_refused(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_talk("talk.wav", [0])
    (tmp_path / "talk.srt").write_text(f"1\n00:00:02,000 --> 00:00:09,000\n{TEXTS[0]}\n")
    adapt = ["adapt", "talk.wav", "reference=talk.srt", "output=me.profile", "speaker=me"]
    assert main([*adapt, "weighting=error_weighted", *QUICK]) == 0

    transcribe = ["transcribe", "talk.wav", "experiment=baseline", "profile=me.profile", *QUICK]
    assert main(transcribe) == 0
    plain = Transcriber(decoder()).transcribe("talk.wav", jobs=1).transcript
    adapted = read_transcript(tmp_path / "outputs" / "talk.json")
    assert sum(w.confidence for w in adapted.words) > sum(w.confidence for w in plain.words)

    profile = Profile.load("me.profile", decoder().model)
    assert profile.speaker == "me"
    replace(profile, model_name="welsh", model_digest="0" * 24).save("me.profile")
    assert main(transcribe) == 1
    assert "made for the model 'welsh'" in capsys.readouterr().err


def test_a_profile_holds_one_speaker_only(tmp_path):
    transcriber, stm = Transcriber(decoder(), Adaptation([Map()])), tmp_path / "talk.stm"

    def write(other):
        (_, middle), (_, end) = write_talk(tmp_path / "talk.wav", [0, other])
        stm.write_text(
            f"talk 1 ann 0 {middle} {TEXTS[0]}\ntalk 1 bob {middle} {end} {TEXTS[other]}\n"
        )

    means = []
    for other in 4, 5:
        write(other)
        means.append(transcriber.adapt(tmp_path / "talk.wav", stm, speaker="ann").arrays["means"])
    np.testing.assert_array_equal(*means)
    for speaker in None, "cy":
        with pytest.raises(AsrAdaptError, match="from ann, bob"):
            transcriber.adapt(tmp_path / "talk.wav", stm, speaker=speaker)


def test_the_wrong_text_makes_no_profile(tmp_path):
    write_talk(tmp_path / "talk.wav", [0])
    (tmp_path / "talk.txt").write_text(TEXTS[4])
    transcriber = Transcriber(decoder(), Adaptation([Map()]))
    with pytest.raises(AsrAdaptError, match=r"talk\.wav: no part of the reference fits"):
        transcriber.adapt(tmp_path / "talk.wav", tmp_path / "talk.txt")


@pytest.mark.parametrize("command", ["adapt", "align"])
def test_a_missing_reference_is_named(tmp_path, capsys, command):
    assert main([command, "talk.wav", f"output={tmp_path / 'out'}"]) == 1
    assert "reference= is needed" in capsys.readouterr().err


@pytest.mark.parametrize("output", ["talk.wav", "talk.txt"])
def test_only_a_profile_is_written_over(asradapt, small_model, pieces, output):
    pieces["sun"].save("talk.wav").with_suffix(".txt").write_text(pieces["sun"].text)
    command = ["adapt", "talk.wav", "reference=talk.txt", f"model={small_model}", *QUICK]
    before = Path(output).read_bytes()
    run = asradapt(*command, f"output={output}")
    assert (run.status, Path(output).read_bytes()) == (1, before)
    assert f"{output}: exists, and is no profile" in run.err
    Profile("old", "other", "0" * 24, {}).save("me.profile")
    assert asradapt(*command, "output=me.profile", "acoustic=map").status == 0
    assert Profile.load("me.profile", decoder().model).speaker == "talk"


def test_a_courses_profile_is_kept_when_a_new_one_takes_its_place(
    asradapt, small_model, pieces, caplog
):
    pieces["sun"].save("talk.wav").with_suffix(".txt").write_text(pieces["sun"].text)
    course = (Path(__file__).parents[1] / "formats/stored/v2/course.profile").read_bytes()
    Path("me.profile").write_bytes(course)
    command = ["adapt", "talk.wav", "reference=talk.txt", f"model={small_model}", "acoustic=map"]
    assert asradapt(*command, "output=me.profile", *QUICK).status == 0
    assert Path("earlier/me.profile").read_bytes() == course
    assert Profile.load("me.profile").speaker == "talk" and "profile= adds" in caplog.text
