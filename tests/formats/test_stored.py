"""Files as each format version stored them. Never regenerate them: a change needs a migration."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

import asradapt
from asradapt.runs.alignment_batch import _read_record
from asradapt.runs.earlier_files import set_aside_changed
from asradapt.runs.run_folder import RunFolder
from asradapt.transcript.json_file import read_transcript
from asradapt.weighting.learned import LearnedWeighting
from asradapt.weighting.posterior import PosteriorConfidence

V1 = Path(__file__).parent / "stored" / "v1"
V2 = V1.with_name("v2")


def total_score(mixtures):
    return float(mixtures(torch.linspace(-3, 3, 12).view(1, 2, 6)).sum())


def test_bundle():
    model = asradapt.load_model(V1 / "bundle")
    assert (model.name, model.language_weight, model.front_end.num_cepstra) == ("toy", 4.0, 2)
    assert total_score(model.acoustic_model) == pytest.approx(-93302.4765625, abs=0.5)
    ngram = model.language_model
    assert float(ngram(*ngram.events([["a", "cab"]])).sum()) == pytest.approx(-2.7427, abs=1e-3)
    assert model.lexicon.pronunciations("cab")[0].phones == ("c", "a", "b")


def test_bundle_that_names_an_encoder():
    front_end = asradapt.load_model(V2 / "bundle").front_end
    assert (front_end.encoder, front_end.revision) == ("openai/whisper-tiny", "5a5ddded18b73075")
    features = front_end.from_states(torch.arange(1920.0).sin().view(5, 384))
    assert float(features.square().sum()) == pytest.approx(1.62416, abs=1e-3)


def test_profile():
    model = asradapt.load_model(V1 / "bundle")
    profile = asradapt.Profile.load(V1 / "run/profiles/chirp.profile", model)
    assert total_score(profile.applied_to(model)) == pytest.approx(-93331.1796875, abs=0.5)


def test_profile_with_lessons():
    model = asradapt.load_model(V1 / "bundle")
    profile = asradapt.Profile.load(V2 / "course.profile", model)
    assert total_score(profile.applied_to(model)) == pytest.approx(-93331.1796875, abs=0.5)
    [lesson] = profile.lessons
    assert (lesson.recording, lesson.sentences) == ("week1", ("We build foo.", "Then foo runs."))
    assert lesson.mishearings == (("food", "foo", 2),)


def test_online_state():
    adaptation = asradapt.Adaptation([asradapt.Map(10.0)])
    transcriber = asradapt.Transcriber.load(V1 / "bundle", adaptation=adaptation, search="cpu")
    online = asradapt.OnlineTranscriber.load(V1 / "stream.state", transcriber)
    adapted = online.profile("ann").applied_to(transcriber.model)
    assert total_score(adapted) == pytest.approx(-93332.9375, abs=0.5)
    online.correct(0, "a cab")
    online.recognise(np.zeros(1600, np.float32), 16000, "ann")
    assert online.num_utterances == 3


def test_online_state_with_weights_for_each_step():
    steps = {"mllr": asradapt.Mllr([1]), "map": asradapt.Map(10.0)}
    adaptation = asradapt.Adaptation(steps, step_weightings={"mllr": PosteriorConfidence(0.0, 9.0)})
    transcriber = asradapt.Transcriber.load(V1 / "bundle", adaptation=adaptation, search="cpu")
    online = asradapt.OnlineTranscriber.load(V2 / "stream.state", transcriber)
    adapted = online.profile("ann").applied_to(transcriber.model)
    assert total_score(adapted) == pytest.approx(-95529.5546875, abs=0.5)
    online.correct(0, "a cab")
    assert online.num_utterances == 2


def test_profile_with_a_tuning():
    profile = asradapt.Profile.load(V2 / "tuned.profile", asradapt.load_model(V1 / "bundle"))
    assert profile.tunings["5a5ddded18b73075"][:, :2].tolist() == [
        [0, 1 / 1024],
        [0.375, 385 / 1024],
    ]


def test_profile_with_arrays_that_nothing_uses():
    model = asradapt.load_model(V1 / "bundle")
    profile = asradapt.Profile.load(V2 / "tuned.profile", model)
    assert total_score(profile.applied_to(model)) == pytest.approx(-93331.1796875, abs=0.5)


def test_profile_with_misses():
    [lesson] = asradapt.Profile.load(V2 / "misses.profile").lessons
    assert (lesson.misses.network, lesson.misses.ours) == (4, 5)


def test_run_folder():
    record = RunFolder(V1 / "run").read("chirp")
    assert list(record.passes) == ["baseline", "adapted 1"]
    assert record.passes["adapted 1"] == read_transcript(V1 / "run/chirp.json")
    assert record.passes["adapted 1"].text == (V1 / "run/chirp.txt").read_text().strip()


def test_run_folder_with_written_forms():
    record = RunFolder(V2 / "run").read("week")
    assert list(record.passes) == ["baseline", "whisper", "combined"]
    last = record.passes["combined"]
    assert last == read_transcript(V2 / "run/week.json")
    assert (last.text, last.written) == (
        "open foo dot cpp for five dollars",
        "Open foo.cpp, for $5.",
    )
    assert last.words[1] == asradapt.Word("foo", 0.5, 1, 0.5, "foo.cpp,", ("food,", ""), "food,")
    assert record.added_words[0].phones == ("F", "UW")


@pytest.mark.parametrize(("stored", "name"), [(V1, "chirp"), (V2, "week")])
@pytest.mark.parametrize("edited", [[], ["srt"], ["ctm", "json", "txt", "vtt"]])
def test_only_edited_files_of_a_run_folder_are_set_aside(tmp_path, stored, name, edited):
    folder = RunFolder(shutil.copytree(stored / "run", tmp_path / "run"))
    for suffix in edited:
        with (folder.path / f"{name}.{suffix}").open("a") as file:
            file.write("\n")
    set_aside_changed(folder, name, tmp_path)
    assert sorted(path.suffix[1:] for path in folder.path.glob("earlier/*")) == edited


def test_alignment_folder():
    key, digests, entry = _read_record(V1 / "aligned/passes/talk.alignment")
    assert (key, len(digests), entry["aligned_words"]) == ("b7f1f525d5ffb01dd176fc67", 2, 262)
    assert [entry] == json.loads((V1 / "aligned/summary.json").read_text())["recordings"]


def test_learned_weighting():
    [network] = LearnedWeighting(V1 / "weighting.json").networks.values()
    z = 0.5 + 2 * math.tanh(0.25 + 0.5) - 1
    expected = 0.5 * math.exp(2.5 * math.tanh(z / 2.5))
    assert network(torch.eye(11)[1:2]).item() == pytest.approx(expected)
