"""`asradapt transcribe` from its arguments to its files."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from safetensors.numpy import load_file

ENGINES = ["cpu", pytest.param("k2", marks=pytest.mark.k2)]


def joined(*parts):
    """Pieces, and seconds of digital silence, as one piece."""
    spoken = [part for part in parts if isinstance(part, tuple)]
    blocks = [part.samples if isinstance(part, tuple) else np.zeros(16000 * part) for part in parts]
    return spoken[0]._replace(
        samples=np.concatenate(blocks), text=" ".join(part.text for part in spoken)
    )


def word_times(run, name):
    rows = (line.split() for line in run.read(f"{name}.ctm").splitlines())
    return [(float(row[2]), float(row[2]) + float(row[3])) for row in rows]


def profile_arrays(path):
    return {name: array.tobytes() for name, array in load_file(path).items()}


def test_the_embedded_model_needs_nothing_but_a_file(asradapt, pieces):
    run = asradapt("transcribe", pieces["morning"].save("talk.wav"), "search=cpu", folder="outputs")
    assert run.status == 0
    assert run.text("talk") == "good morning everyone"


def test_every_output_holds_the_last_pass(transcribe, pieces):
    pieces["sun"].save("talk.wav")
    Path("talk.txt").write_text("The moon warms the surface, and some of the water rises into air.")
    run = transcribe("talk.wav", reference="talk.txt", experiment="acoustic")
    assert run.status == 0
    said = pieces["sun"].text.split()
    assert run.text("talk").split() == said
    assert [line.split()[4] for line in run.read("talk.ctm").splitlines()] == said
    for subtitles in run.read("talk.srt"), run.read("talk.vtt").removeprefix("WEBVTT"):
        assert re.findall("[a-z]+", subtitles.lower()) == said
    [utterance] = json.loads(run.read("talk.json"))["utterances"]
    assert len(utterance["words"]) == len(said)
    summary = run.summary
    assert (summary["engine"], summary["device"], summary["failed"]) == ("cpu", "cpu", [])
    assert summary["audio_seconds"] == pytest.approx(4.1)
    assert summary["wall_seconds"] > 0
    assert [found["name"] for found in summary["passes"]][:2] == ["baseline", "adapted 1"]
    assert summary["passes"][-1]["wer"] == round(100 * 2 / 13, 2)
    assert "15.38" in run.out
    assert yaml.safe_load(run.read("config.yaml"))["input"] == ["talk.wav"]
    assert '"surface"' in run.read("report.html")
    assert not list(run.folder.glob(".*"))
    assert {path.name for path in Path().iterdir()} == {"talk.wav", "talk.txt", "out"}


def test_bad_files_are_reported_and_the_batch_goes_on(transcribe, pieces):
    whole = pieces["sea"].save("in/good.wav").read_bytes()
    bad = {"empty.wav": b"", "header.wav": whole[:44], "cut.wav": whole[:20000], "a.mp3": b"text"}
    for name, content in {**bad, "slides.pdf": b"%PDF", ".hidden.wav": b""}.items():
        Path("in", name).write_bytes(content)
    run = transcribe("in", "missing.wav")
    assert run.status == 1
    assert run.text("good") == pieces["sea"].text
    failed = {entry["input"]: entry["reason"] for entry in run.summary["failed"]}
    assert set(failed) == {"missing.wav", *(f"in/{name}" for name in bad)}
    assert all(reason and f"{name}: {reason}" in run.err for name, reason in failed.items())
    assert "wer" not in run.summary["passes"][0]
    assert [path.name for path in run.folder.glob("*.txt")] == ["good.txt"]


def test_nothing_to_transcribe_is_a_failure(transcribe):
    Path("empty").mkdir()
    run = transcribe("empty")
    assert run.status == 1
    assert run.summary["failed"] == [{"input": "empty", "reason": "holds no audio or video files"}]


@pytest.mark.parametrize("experiment", ["default", "online"])
@pytest.mark.parametrize("segments", [None, "times.stm"])
def test_digital_silence_gives_no_words(transcribe, pieces, segments, experiment):
    talk = joined(pieces["morning"], 3, pieces["sea"], 1)
    talk.save("in/talk.wav")
    talk._replace(samples=np.zeros(32000)).save("in/silence.wav")
    Path("times.stm").write_text(
        "silence 1 a 0 2\ntalk 1 b 0 2.5\ntalk 1 b 2.5 4\ntalk 1 b 4 7.85\n"
    )
    run = transcribe("in", segments=segments, experiment=experiment)
    assert run.status == 0
    assert run.read("silence.txt") == run.read("silence.ctm") == ""
    assert run.text("talk") == talk.text
    assert all(end < 1.95 or 4.75 < start < end < 6.95 for start, end in word_times(run, "talk"))


@pytest.mark.parametrize("prefix", ["", "input="])
def test_odd_paths_from_end_to_end(transcribe, pieces, prefix):
    name = "-x=1, [é] 講義 'a' \"b\" ${x} (c)\\"
    pieces["sea"].save(f"in {name}/{name}.wav")
    Path(f"{name}.txt").write_text(pieces["sea"].text)
    run = transcribe(f"{prefix}in {name}/{name}.wav", output=name, reference=f"{name}.txt")
    assert run.status == 0
    assert run.text(name.replace("\\", "_")) == pieces["sea"].text
    assert run.summary["passes"][0]["wer"] == 0


def test_equal_stems_get_outputs_of_their_own(transcribe, pieces):
    pieces["sea"].save("a/talk.wav")
    pieces["morning"].save("b/talk.wav")
    pieces["sea"].save("summary.wav")
    run = transcribe("a", "b/talk.wav", "summary.wav")
    said = [run.text(row["name"]) for row in run.summary["recordings"]]
    assert said == [pieces[name].text for name in ("sea", "morning", "sea")]


def test_outputs_inside_the_input_folder_never_become_inputs(transcribe, pieces):
    pieces["sea"].save("in/sea.wav")
    pieces["morning"].save("in/morning.wav")
    Path("in/sea.txt").write_text(pieces["sea"].text)
    settings = {"output": "in/out", "reference": "in", "notes": "in"}
    first = transcribe("in", **settings)
    written = (first.folder / "morning.json").stat().st_mtime_ns
    again = transcribe("in", **settings)
    assert first.status == again.status == 0
    assert ["wer" in row for row in again.summary["recordings"]] == [False, True]
    assert (first.folder / "morning.json").stat().st_mtime_ns == written


def test_the_users_files_are_not_lost_when_outputs_go_beside_the_audio(transcribe, pieces):
    pieces["sea"].save("in/talk.wav")
    Path("in/talk.txt").write_text("My script.")
    for setting in {"reference": "in"}, {"reference": "in/talk.txt"}, {"notes": "in/talk.txt"}:
        refused = transcribe("in", output="in", **setting)
        assert refused.status == 1
        assert "another output=" in refused.err
    run = transcribe("in", output="in")
    assert run.text("talk") == pieces["sea"].text
    assert run.read("earlier/talk.txt") == "My script."


def lhotse_manifests(paths, texts):
    from lhotse import Recording, RecordingSet, SupervisionSegment, SupervisionSet

    recordings = [Recording.from_file(path.absolute()) for path in paths]
    RecordingSet.from_recordings(recordings).to_file("data/recordings.jsonl.gz")
    SupervisionSet.from_segments(
        SupervisionSegment(f"{own.id}-0", own.id, 0, own.duration, text=text, speaker="ann")
        for own, text in zip(recordings, texts)
    ).to_file("data/supervisions.jsonl.gz")


def kaldi_folder(paths, texts):
    tables = {
        "wav.scp": [f"{path.stem} {path}" for path in paths],
        "segments": [f"{path.stem}-0 {path.stem} 0 1.85" for path in paths],
        "utt2spk": [f"{path.stem}-0 ann" for path in paths],
        "text": [f"{path.stem}-0 {text}" for path, text in zip(paths, texts)],
    }
    for name, lines in tables.items():
        Path("data", name).write_text("\n".join(lines) + "\n")


@pytest.mark.parametrize("write_manifests", [lhotse_manifests, kaldi_folder])
def test_a_manifests_speaker_is_adapted_to_across_recordings(transcribe, pieces, write_manifests):
    names = ["morning", "sea"]
    Path("data").mkdir()
    paths = [pieces[name].save(f"audio/{name}.wav") for name in names]
    write_manifests(paths, [pieces[name].text for name in names])
    run = transcribe("data", reference="data", experiment="map")
    assert run.status == 0
    assert run.summary["passes"][-1]["wer"] == 0
    assert [path.name for path in run.folder.glob("profiles/*")] == ["ann.profile"]
    both = profile_arrays(run.folder / "profiles/ann.profile")
    paths[1].write_bytes(b"")
    assert transcribe("data", experiment="map").status == 1
    assert profile_arrays(run.folder / "profiles/ann.profile") != both


def test_a_manifests_command_runs_only_when_allowed(transcribe, pieces):
    pieces["sea"].save("data/a.wav")
    Path("data/wav.scp").write_text("talk touch ran; cat data/a.wav |\n")
    assert "allow_commands=true" in transcribe("data").err
    assert not Path("ran").exists()
    assert transcribe("data", allow_commands="true").text("talk") == pieces["sea"].text


@pytest.mark.parametrize("search", ENGINES)
def test_results_do_not_depend_on_jobs(transcribe, pieces, search, monkeypatch):
    if search == "k2":  # so that even this graph is searched in worker processes
        monkeypatch.setattr("asradapt.search.k2_engine._LARGE_GRAPH_ARCS", 0)
    joined(pieces["morning"], 2, pieces["sun"]).save("in/a.wav")
    pieces["sea"].save("in/b.wav")
    one, two = (
        transcribe("in", search=search, experiment="default", jobs=jobs, output=f"jobs{jobs}")
        for jobs in (1, 2)
    )
    assert two.summary["engine"] == search
    assert two.text("b") == pieces["sea"].text
    assert all(one.read(name) == two.read(name) for name in ("a.ctm", "b.ctm"))


@pytest.mark.parametrize("experiment", ["default", "supervised"])
def test_only_a_supervised_run_learns_from_the_words_of_an_stm(transcribe, pieces, experiment):
    joined(pieces["sea"], pieces["sun"]).save("talk.wav")
    learnt = []
    for name, text in ("right", pieces["sea"].text), ("wrong", "the sun begins at sea"):
        stm = Path(f"{name}.stm")
        stm.write_text(f"talk 1 ann 0 2 {text}\ntalk 1 ann 2 6.1 {pieces['sun'].text}\n")
        run = transcribe(
            "talk.wav", reference=stm, segments=stm, experiment=experiment, output=name
        )
        assert run.status == 0
        passes = json.loads(run.read("passes/talk.passes"))["passes"]
        learnt.append((passes, profile_arrays(run.folder / "profiles/ann.profile")))
    assert (learnt[0] == learnt[1]) == (experiment == "default")


def test_a_reference_for_other_recordings_is_an_error(transcribe, pieces):
    Path("other.stm").write_text("other 1 ann 0 2 some words\n")
    run = transcribe(pieces["sea"].save("talk.wav"), reference="other.stm")
    assert run.status == 1
    assert "matches no recording" in run.err
    assert not run.folder.exists()


def test_an_empty_reference_is_an_error(transcribe, pieces):
    Path("talk.txt").write_text("\n")
    run = transcribe(pieces["sea"].save("talk.wav"), reference="talk.txt")
    assert run.status == 1
    assert "talk.txt: has no words" in run.err


def test_corrected_outputs_are_kept_and_are_the_reference(transcribe, pieces):
    from asradapt.corpus.references import read_references

    pieces["sea"].save("sea.wav")
    first = transcribe("sea.wav")
    corrected = first.read("sea.srt").replace("story", "glory")
    (first.folder / "sea.srt").write_text(corrected)
    assert "glory" in read_references(first.folder, ["sea"])["sea"].words
    second = transcribe("sea.wav", "decode.beam=11")
    assert [path.name for path in (second.folder / "earlier").iterdir()] == ["sea.srt"]
    assert second.read("earlier/sea.srt") == corrected
    assert "story" in second.read("sea.srt")


def test_a_mistyped_path_leaves_the_last_run_whole(transcribe, pieces):
    first = transcribe(pieces["sea"].save("sea.wav"))
    before = first.read("report.html"), first.summary
    second = transcribe("see.wav")
    assert second.status == 1 and "see.wav" in second.err
    assert (second.read("report.html"), second.summary) == before


def test_tables_name_the_unit_that_they_count(asradapt, transcribe, pieces):
    pieces["sea"].save("talk.wav").with_suffix(".txt").write_text("the story begins at tea")
    run = transcribe("talk.wav", reference="talk.txt", unit="character")
    assert re.search(r"CER % .* Characters\s+\S+\s+baseline +5.26 +1 +0 +0 +19", run.out)
    assert (
        "CER %" in asradapt("score", "reference=talk.txt", "hypothesis=out", "unit=character").out
    )


def test_an_stms_channels_are_heard_apart_and_keep_their_labels(transcribe, pieces, caplog):
    left, right = pieces["morning"], pieces["sea"]
    stereo = np.zeros((len(right.samples), 2), np.float32)
    stereo[: len(left.samples), 0], stereo[:, 1] = left.samples, right.samples
    left._replace(samples=stereo).save("call.wav")
    Path("call.stm").write_text(f"call A ann 0 1.85 {left.text}\ncall B bob 0 2 {right.text}\n")
    for _ in range(2):
        run = transcribe("call.wav", segments="call.stm", reference="call.stm")
    assert run.text("call-A") == left.text and run.text("call-B").startswith(right.text)
    assert run.read("call-B.ctm").startswith("call B ")
    assert run.summary["passes"][0]["reference_length"] == 8
    assert "reused the results in out for 2 of 2 recordings" in caplog.text
