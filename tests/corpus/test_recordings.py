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


@pytest.mark.parametrize("given", ["", "recordings.jsonl.gz", "supervisions.json", "cuts.jsonl"])
def test_lhotse_manifests_keep_channels_apart(tmp_path, given):
    recording = lhotse.Recording.from_file(write_audio(tmp_path / "rec.wav", STEREO))
    recordings = lhotse.RecordingSet.from_recordings([recording])
    supervisions = lhotse.SupervisionSet.from_segments(
        lhotse.SupervisionSegment(f"u{c}", "rec", 0.5, 1, c, text=f"Side {c}", speaker=f"s{c}")
        for c in (0, 1)
    )
    for suffix in "jsonl.gz", "json":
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
