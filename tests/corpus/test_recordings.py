import json

import lhotse
import numpy as np
import pytest
import soundfile

from asradapt.audio.loading import open_recording
from asradapt.audio.segmentation import Span
from asradapt.corpus.recordings import find_sources
from asradapt.corpus.references import read_references

STEREO = np.random.default_rng(0).uniform(-0.3, 0.3, (32000, 2)).astype(np.float32)


def write_audio(path, samples=STEREO[:, 0]):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples, 16000, "FLOAT", format="WAV")
    return path


def test_a_folder_gives_only_recordings_each_with_its_own_name(tmp_path):
    others = [".hidden.wav", ".git/a.wav", "slides.pdf", "out/talk.srt"]
    for name in ["a/talk.wav", "b/Talk.WAV", "x.wav", "x.mp3", "summary.wav", *others]:
        write_audio(tmp_path / name)
    (tmp_path / "a" / "loop").symlink_to(tmp_path)
    sources, failures = find_sources([tmp_path, tmp_path / "x.wav", tmp_path / "missing.wav"])
    assert [s.name for s in sources] == ["summary.wav", "x.mp3", "x.wav", "a-talk", "b-Talk"]
    assert [failure.input for failure in failures] == [str(tmp_path / "missing.wav")]
    assert sources[0].estimated_duration() == 2
    assert sources[0].fingerprint() == sources[1].fingerprint()
    write_audio(tmp_path / "x.mp3", STEREO[:, 1])
    assert sources[0].fingerprint() != sources[1].fingerprint()


def test_a_kaldi_folder_gives_spans_speakers_and_references(tmp_path):
    write_audio(tmp_path / "audio" / "my talk.wav")
    (tmp_path / "wav.scp").write_text("rec audio/my talk.wav\n")
    (tmp_path / "segments").write_text("u2 rec 1 -1\nu1 rec 0 1\n")
    (tmp_path / "utt2spk").write_text("u1 ann\nu2 bob\n")
    (tmp_path / "text").write_text("u1 HELLO\nu2 <unk> THERE\n")
    (source,), _ = find_sources([tmp_path])
    assert source.spans == (Span(0, 1, "ann"), Span(1, 2, "bob"))
    assert read_references(tmp_path, ["rec"])["rec"].words == ["hello", "there"]


def test_kaldi_tables_from_windows_and_from_a_spreadsheet(tmp_path):
    write_audio(tmp_path / "a.wav")
    (tmp_path / "wav.SCP").write_text("rec a.wav\n")
    (tmp_path / "Segments").write_text("u1;rec;0,5;1\n")
    (source,), _ = find_sources([tmp_path])
    assert (source.name, source.spans) == ("rec", (Span(0.5, 1),))
    (tmp_path / "utt2spk").write_text("u1,ann\n")
    _, [failure] = find_sources([tmp_path])
    assert "utt2spk:1: expected 2 fields" in failure.reason


def test_commands_run_only_when_allowed_and_urls_never(tmp_path):
    audio, mark = write_audio(tmp_path / "a.wav"), tmp_path / "ran"
    (tmp_path / "wav.scp").write_text(f"../a touch {mark}; cat {audio} |\nb file://{audio}\n")
    sources, failures = find_sources([tmp_path])
    assert not sources and not mark.exists()
    assert "allow_commands" in failures[0].reason and "url" in failures[1].reason
    (source,), _ = find_sources([tmp_path], allow_commands=True)
    assert "/" not in source.name
    samples = open_recording(source, 16000, tmp_path).load_audio()[0]
    np.testing.assert_allclose(samples, STEREO[:, 0], atol=1e-6)


@pytest.mark.parametrize(
    "given", ["", "recordings.jsonl.gz", "supervisions.json", "supervisions.yaml", "cuts.jsonl"]
)
def test_lhotse_manifests_keep_channels_apart(tmp_path, given):
    recording = lhotse.Recording.from_file(write_audio(tmp_path / "rec.wav", STEREO))
    recordings = lhotse.RecordingSet.from_recordings([recording])
    supervisions = lhotse.SupervisionSet.from_segments(
        lhotse.SupervisionSegment(f"u{c}", "rec", 0.5, 1, c, text=f"Side {c}", speaker=f"s{c}")
        for c in (0, 1)
    )
    for suffix in "jsonl.gz", "json", "yaml":
        recordings.to_file(tmp_path / f"recordings.{suffix}")
        supervisions.to_file(tmp_path / f"supervisions.{suffix}")
    cuts = lhotse.CutSet.from_manifests(recordings, supervisions)
    cuts.trim_to_supervisions(keep_overlapping=False).to_file(tmp_path / "cuts.jsonl")
    sources, failures = find_sources([tmp_path / given])
    assert not failures
    assert [source.spans for source in sources] == [(Span(0.5, 1.5, f"s{c}"),) for c in (0, 1)]
    samples = open_recording(sources[1], 16000, tmp_path).load_audio()[0]
    np.testing.assert_allclose(samples, STEREO[:, 1], atol=0.01)
    assert read_references(tmp_path, ["rec-1"])["rec-1"].words == ["side", "one"]


def test_a_recording_with_a_file_for_each_channel_is_not_read_as_its_first(tmp_path):
    sources = [{"type": "file", "channels": [c], "source": f"{c}.wav"} for c in (0, 1)]
    manifest = tmp_path / "recordings.jsonl"
    manifest.write_text(json.dumps({"id": "meeting", "sources": sources}) + "\n")
    found, [failure] = find_sources([manifest])
    assert not found
    assert "one file for each channel" in failure.reason


def test_a_command_in_a_lhotse_manifest_runs_only_when_allowed(tmp_path):
    audio, mark = write_audio(tmp_path / "a.wav"), tmp_path / "ran"
    command = {"type": "command", "channels": [0], "source": f"touch {mark}; cat {audio}"}
    manifest = tmp_path / "recordings.jsonl"
    manifest.write_text(json.dumps({"id": "talk", "sources": [command]}))
    found, [failure] = find_sources([manifest])
    assert not found and not mark.exists()
    assert "allow_commands" in failure.reason
    (source,), _ = find_sources([manifest], allow_commands=True)
    assert open_recording(source, 16000, tmp_path).duration == 2


def test_a_manifest_finds_a_file_whose_accents_are_decomposed(tmp_path):
    audio = write_audio(tmp_path / "cafe\u0301.wav")
    (tmp_path / "wav.scp").write_text(f"rec {audio}\n", "utf-8")
    (source,), _ = find_sources([tmp_path])
    assert audio.samefile(source.location)


def test_a_folder_names_the_files_that_it_passes_over(tmp_path, caplog):
    for name in "week1.wav", "week2.TS", "week3.wav.part", "old/out/report.html":
        write_audio(tmp_path / name)
    for name in "week1.srt", "week1.pdf", "agenda.pdf", "player.ts", "old/out/summary.json":
        (tmp_path / name).write_text("text")
    sources, _ = find_sources([tmp_path])
    assert [source.name for source in sources] == ["week1", "week2"]
    assert ": player.ts, week3.wav.part, agenda.pdf. " in caplog.text


def test_the_fifth_column_of_kaldis_segments_is_the_channel(tmp_path, caplog):
    write_audio(tmp_path / "call.wav", STEREO)
    (tmp_path / "wav.scp").write_text("call call.wav\nspare call.wav\nkept wav.ark:17\n")
    (tmp_path / "segments").write_text("a call 0 2 0\nb call 0.5 1 1\nc kept 0 1\n")
    sources, [failure] = find_sources([tmp_path])
    assert [(s.name, s.spans) for s in sources] == [
        ("call-0", (Span(0, 2),)),
        ("call-1", (Span(0.5, 1),)),
    ]
    samples = open_recording(sources[1], 16000, tmp_path).load_audio()[0]
    np.testing.assert_allclose(samples, STEREO[:, 1], atol=0.01)
    assert "archive" in failure.reason and "leaves out spare of wav.scp" in caplog.text
    (tmp_path / "segments").write_text("a call 0 2 left\n")
    assert "perhaps a channel" in find_sources([tmp_path])[1][0].reason


def saved(folder, recordings, supervisions):
    lhotse.RecordingSet.from_recordings(recordings).to_file(folder / "recordings.jsonl.gz")
    lhotse.SupervisionSet.from_segments(supervisions).to_file(folder / "supervisions.jsonl.gz")


def features_of(name):
    stored = "lilcom_chunky", "feats.lca", "0,1"
    return lhotse.Features("kaldi-fbank", 200, 80, 0.01, 16000, 0, 2, *stored, name, 0)


def test_a_recording_without_supervisions_is_whole_and_features_are_no_segments(tmp_path):
    recordings = [lhotse.Recording.from_file(write_audio(tmp_path / f"{n}.wav")) for n in "ab"]
    saved(tmp_path, recordings, [lhotse.SupervisionSegment("u", "a", 0.5, 1, speaker="ann")])
    features = lhotse.FeatureSet.from_features(map(features_of, "ab"))
    features.to_file(tmp_path / "features.jsonl.gz")
    sources, failures = find_sources([tmp_path])
    assert [(s.name, s.spans) for s in sources] == [("a", (Span(0.5, 1.5, "ann"),)), ("b", None)]
    assert not failures


def test_groups_of_channels_are_mixed_as_lhotse_loads_them(tmp_path):
    audio = write_audio(tmp_path / "room.wav", np.hstack([STEREO, STEREO[::-1]]))
    recording, groups = lhotse.Recording.from_file(audio), ([0, 1], [2, 3], [3, 4])
    turns = [lhotse.SupervisionSegment(f"u{g}", "room", g[0] / 4, 1, g) for g in groups]
    saved(tmp_path, [recording], turns)
    sources, [failure] = find_sources([tmp_path])
    assert [source.name for source in sources] == ["room-0_1", "room-2_3"]
    for source, group in zip(sources, groups):
        samples = open_recording(source, 16000, tmp_path).load_audio()[0]
        np.testing.assert_allclose(samples, recording.load_audio(group).mean(0), atol=0.01)
    assert "does not have the channels [3, 4]" in failure.reason


def test_cuts_that_cannot_be_read_are_refused_with_the_cause(tmp_path):
    cut = lhotse.Recording.from_file(write_audio(tmp_path / "a.wav")).to_cut()
    bare = lhotse.MonoCut("c", 0, 2, 0, features=features_of("b"))
    causes = {"has features but no recording": bare, "Speed": cut.perturb_speed(1.1)}
    for cause, other in {**causes, "padded": cut.pad(3)}.items():
        lhotse.CutSet.from_cuts([cut, other]).to_file(tmp_path / "cuts.jsonl")
        sources, [failure] = find_sources([tmp_path / "cuts.jsonl"])
        assert cause in failure.reason and len(sources) == (cause in causes)


def test_a_turn_inside_another_speakers_is_counted(tmp_path, caplog):
    recording = lhotse.Recording.from_file(write_audio(tmp_path / "a.wav"))
    turns = [("ann", 0, 2), ("bob", 0.5, 1)]
    segments = [lhotse.SupervisionSegment(who, "a", *times, speaker=who) for who, *times in turns]
    saved(tmp_path, [recording], segments)
    assert find_sources([tmp_path])[0][0].spans == (Span(0, 2, "ann"),)
    assert "recognised as part of it: 1, the first at 0.5 s" in caplog.text
