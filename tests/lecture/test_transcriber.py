"""The whole of `experiment=lecture`, with the real whisper-tiny."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch
from demo_talk import RATE, paragraphs

import asradapt
from asradapt.cli.main import main
from asradapt.whisper.decoding import WhisperDecoder

TINY = "openai/whisper-tiny"
QUICK = ["experiment=lecture", f"neural.model={TINY}", "model=null", "search=cpu", "jobs=1"]


@pytest.fixture(scope="module")
def talk(tmp_path_factory):
    """A paragraph between long stretches of noise."""
    path = tmp_path_factory.mktemp("lecture") / "talk.wav"
    noise = 0.002 * np.random.default_rng(0).standard_normal((2, 5 * RATE))
    soundfile.write(
        path, np.concatenate([noise[0], paragraphs()[0][: 6 * RATE + 5600], noise[1]]), RATE
    )
    return path


def test_the_command_writes_both_forms_and_resumes(talk, tmp_path, monkeypatch):
    command = ["transcribe", str(talk), *QUICK, f"output={tmp_path}"]
    assert main(command) == 0
    text, ctm = ((tmp_path / f"talk.{suffix}").read_text() for suffix in ("txt", "ctm"))
    assert text.startswith("Good morning") and text.endswith("falls.\n")
    assert "Good morning" in (tmp_path / "talk.srt").read_text()
    rows = [line.split() for line in ctm.splitlines()]
    assert [row[4] for row in rows[:3]] == ["good", "morning", "everyone"]
    assert 5 <= float(rows[0][2]) < 5.5 and float(rows[-1][2]) < 11.4
    first = json.loads((tmp_path / "talk.json").read_text())["utterances"][0]["words"][0]
    assert (first["text"], first["written"]) == ("good", "Good") and first["confidence"] > 0.8
    passes = json.loads((tmp_path / "summary.json").read_text())["passes"]
    assert [own["name"] for own in passes] == ["baseline", "whisper", "combined"]
    monkeypatch.delattr(asradapt.Whisper, "encode")
    assert main(command) == 0 and (tmp_path / "talk.txt").read_text() == text


def test_windows_that_do_not_fit_together_go_one_by_one(tmp_path):
    class Cramped(asradapt.Whisper):
        def encode(self, waveforms):
            return super().encode(self.fitting(waveforms))

        def transcribe(self, states, *arguments):
            return super().transcribe(self.fitting(states), *arguments)

        def fitting(self, batch):
            sizes.append(len(batch))
            if len(batch) > 1:
                raise MemoryError("CUDA failed with error out of memory")
            return batch

    sizes, transcriber = [], asradapt.load_experiment("lecture", *QUICK[1:])
    transcriber.neural = Cramped(TINY)
    transcriber.neural.windows_at_once = 2
    transcriber.adaptation.iterations = 0
    soundfile.write(tmp_path / "talk.wav", np.concatenate(paragraphs())[: 40 * RATE], RATE)
    result = transcriber.transcribe(tmp_path / "talk.wav", jobs=1)
    assert sizes[:6] == [2, 1, 1, 2, 1, 1]
    assert result.transcript.text.startswith("good morning")
    assert result.transcript.words[-1].end > 35


def test_a_profile_grows_once_for_each_recording(talk, tmp_path, capsys, caplog):
    captions, path = tmp_path / "talk.txt", tmp_path / "course.profile"
    learn = ["adapt", str(talk), f"reference={captions}", *QUICK, f"output={path}"]
    text = "Good morning, everyone. Today I want to talk about {}, and where the water goes."
    captions.write_text(text.format("Raine"))
    assert main(learn) == 0
    first = asradapt.Profile.load(path)
    assert first.arrays and first.lessons[0].mishearings == (("rain", "Raine", 1),)
    assert first.lessons[0].misses.network == 1

    captions.write_text(text.format("RAINN"))
    assert main([*learn, f"profile={path}"]) == 0
    second = asradapt.Profile.load(path)
    assert [own.mishearings for own in second.lessons] == [(("rain", "RAINN", 1),)]
    assert "has it already" in caplog.text
    np.testing.assert_equal(second.arrays, first.arrays)

    transcriber = asradapt.load_experiment("lecture", *QUICK[1:], f"profile={path}")
    assert "about RAINN" in transcriber.transcribe(talk, jobs=1).transcript.written

    assert main(["profile", "list", str(path)]) == 0
    assert "rain -> RAINN" in capsys.readouterr().out
    assert main(["profile", "remove", str(path), "RAINN", "absent"]) == 1
    assert asradapt.Profile.load(path).lessons == second.lessons
    assert main(["profile", "remove", str(path), "RAINN"]) == 0
    assert "RAINN" not in repr(asradapt.Profile.load(path).lessons)


def test_a_profile_of_other_models_gives_what_still_applies(caplog):
    stored = Path(__file__).parents[1] / "formats/stored/v2/course.profile"
    transcriber = asradapt.load_experiment("lecture", *QUICK[1:], f"profile={stored}")
    assert transcriber.profile.lessons[0].mishearings == (("food", "foo", 2),)
    assert "voice of 'lecturer' is not used" in caplog.text
    assert "mistakes of openai/whisper-base" in caplog.text


def test_in_another_language_whisper_works_alone(tmp_path, require_program, caplog):
    german = "Guten Morgen. Heute sprechen wir über das Wetter und über das Wasser in Deutschland."
    speak = [
        require_program("espeak-ng"),
        "-v",
        "de",
        "-s",
        "140",
        "-w",
        tmp_path / "de.wav",
        german,
    ]
    subprocess.run(speak, check=True)
    transcriber = asradapt.load_experiment("lecture", *QUICK[1:], "neural.language=auto")
    result = transcriber.transcribe(tmp_path / "de.wav", jobs=1)
    assert list(result.passes) == ["whisper"] and "Morgen" in result.transcript.written
    assert "language 'de', so Whisper works alone" in caplog.text
    starts = [word.start for word in result.transcript.words]
    assert starts == sorted(starts) and starts[-1] > result.transcript.duration / 2


def test_whisper_is_a_second_recogniser_for_any_experiment(talk):
    other = f"others=[{{_target_: asradapt.Whisper, model: {TINY}, beam_size: 1}}]"
    transcriber = asradapt.load_experiment("agreement", other, "search=cpu")
    [heard] = transcriber.first_pass(talk, jobs=1)[:1]
    assert [word.text for word in heard.others[0][:3]] == ["good", "morning", "everyone"]
    assert abs(heard.others[0][1].start - 5.4) < 0.4


def test_a_texts_score_is_the_sum_of_its_tokens():
    whisper = asradapt.Whisper(TINY)
    states = whisper.encode([torch.from_numpy(paragraphs()[0][: 2 * RATE])])
    decoder = WhisperDecoder(whisper.network, "en")
    [[best, *_]] = decoder.transcribe(states, [2.0], [""], 2)
    total = sum(own.log_prob for own in decoder.score(states[0], 2.0, best.tokens))
    assert total == pytest.approx(best.log_prob, abs=0.5)  # which has the end of the text too


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("neural.language=klingon", "knows no such language"),
        ("neural.beam_size=0", "from 1 to 50"),
        ("neural.model=./absent", "no such folder"),
        ("+combination.weights={sond: 1}", "weights.sond is not one of"),
    ],
)
def test_a_mistake_is_named_before_any_work(setting, message):
    with pytest.raises(asradapt.AsrAdaptError, match=message):
        asradapt.load_experiment("lecture", *QUICK[1:], setting)
