"""A burst of sound is found at its own time, whatever happened to the file before it."""

import random
import subprocess
from types import SimpleNamespace

import av
import numpy as np
import pytest

from asradapt.audio.clock import StampedFrame, on_the_clock
from asradapt.audio.media import decode_track
from asradapt.errors import AsrAdaptError

SOUND = "aevalsrc='sin(3000*t)*if(between(t,6,6.5),0.5,0.02)':d=8:s=16000"
DROP_OUT = "-af aselect='not(between(t,2,5))'"
CONTAINERS = ["mp4", "mov", "mkv", "webm", "ts", "mpg", "ogg", "opus", "wma"]
FILES = {
    **{f"gap.{suffix}": DROP_OUT for suffix in [*CONTAINERS, "avi"]},
    **{f"whole.{suffix}": "" for suffix in [*CONTAINERS, "wav", "aiff", "aac", "mp3", "flac"]},
    "whole.avi": "",
    "first.ts": "-c:a aac",
    "id.ts": "-c:a aac -mpegts_start_pid 512",
    "later.ts": "-c:a aac -output_ts_offset 9000",
    "programme.ts": "-c:a aac -mpegts_start_pid 512 -mpegts_service_id 7",
    "codec.ts": "-c:a mp2 -mpegts_start_pid 512",
    "slow.mp3": "-b:a 8k",
    "surround.aac": "-af pan=7.1|c0=c0 -t 2",
}


@pytest.fixture(scope="module")
def files(tmp_path_factory, require_program):
    folder = tmp_path_factory.mktemp("files")
    command = [require_program("ffmpeg"), "-v", "fatal", "-f", "lavfi", "-i", SOUND]
    for name, options in FILES.items():
        command += [*options.split(), folder / name]
    subprocess.run(command, check=True)
    return {name: (folder / name).read_bytes() for name in FILES}


@pytest.fixture
def decode(tmp_path):
    def run(data):
        (path := tmp_path / "talk").write_bytes(data)
        return np.concatenate(list(decode_track(path, "talk", 0, 8000)))[:, 0]

    return run


def bursts(samples):
    loud = np.flatnonzero(np.abs(samples) > 0.25) / 8000
    return loud[np.diff(loud, prepend=-9) > 1].tolist()


@pytest.mark.parametrize("suffix", CONTAINERS)
def test_a_drop_out_keeps_later_times(files, decode, caplog, suffix):
    whole = bursts(decode(files[f"whole.{suffix}"]))
    assert whole == pytest.approx([6], abs=0.1)
    assert not caplog.text
    assert bursts(decode(files[f"gap.{suffix}"])) == pytest.approx(whole, abs=0.02)
    assert "talk has no sound from 2." in caplog.text


@pytest.mark.parametrize(
    "parts", ["first.ts id.ts", "first.ts later.ts", "slow.mp3 whole.mp3", "whole.mkv whole.mkv"]
)
def test_joined_streams_are_read_whole(files, decode, caplog, parts):
    samples = decode(b"".join(files[name] for name in parts.split()))
    assert bursts(samples) == pytest.approx([6, 14], abs=0.3)
    assert ("clock jumps by 2.5 hours" in caplog.text) if "later" in parts else not caplog.text


@pytest.mark.parametrize(
    "parts",
    ["first.ts programme.ts", "first.ts codec.ts"]
    + [f"whole.{suffix} whole.{suffix}" for suffix in ("wav", "aiff", "mp4", "wma")],
)
def test_a_joined_part_that_is_not_read_is_told(files, decode, caplog, parts):
    assert len(bursts(decode(b"".join(files[name] for name in parts.split())))) == 1
    assert "talk: only its first 8." in caplog.text


@pytest.mark.parametrize("suffix", ["ts", "ogg", "flac", "mp3", "aac"])
def test_a_wiped_stretch_is_kept_in_time_or_told(files, decode, caplog, suffix):
    data = bytearray(files[f"whole.{suffix}"])
    first, last = len(data) * 4 // 10, len(data) * 7 // 10
    data[first:last] = bytes(last - first)
    found = bursts(decode(data))
    if suffix in ("mp3", "aac"):  # These have no clock.
        assert "later times may be early" in caplog.text
    else:
        # Some FFmpeg versions decode the half-wiped frame, before the gap, as a click.
        after = [time for time in found if not 1.5 < time < 3.5]
        assert after == pytest.approx([6], abs=0.15) and "has no sound" in caplog.text


def test_a_wav_whose_header_was_never_finished_is_told(files, decode, caplog):
    head, mark, rest = files["whole.wav"].partition(b"data")
    decode(head + mark + (32000).to_bytes(4, "little") + rest[4:])
    assert "its header leaves out the last 224,000 bytes" in caplog.text


def test_a_header_that_states_101_hours_is_refused_before_any_sound(files, tmp_path):
    head, mark, _ = files["whole.wav"].partition(b"data")
    size, rate = 101 * 3600 * 2000, (1000).to_bytes(4, "little") + (2000).to_bytes(4, "little")
    with (path := tmp_path / "long.wav").open("wb") as stream:
        stream.write(head[:24] + rate + head[32:] + mark + size.to_bytes(4, "little"))
        stream.truncate(stream.tell() + size)
    with pytest.raises(AsrAdaptError, match="longer than 100 hours"):
        next(decode_track(path, "talk", 0, 8000))


def test_a_damaged_packet_of_eight_channels_becomes_silence(files, decode):
    whole, data = decode(files["surround.aac"]), bytearray(files["surround.aac"])
    packet = data.index(data[:3], len(data) // 2)
    data[packet + 7 : packet + 40] = b"\x77" * 33
    damaged = decode(data)
    assert len(damaged) == len(whole)
    assert (damaged == 0).sum() - (whole == 0).sum() > 400


def changes(times):
    frame = SimpleNamespace(samples=20, sample_rate=1000)
    return np.array([c for c, _ in on_the_clock([StampedFrame(frame, t) for t in times], "talk")])


def test_imprecise_and_damaged_stamps_change_nothing():
    generator = random.Random(0)
    times = [0.02 * place + generator.uniform(-0.08, 0.08) for place in range(3000)] + [60.0]
    times[100:110] = [500.0] * 10
    times[200] = None
    assert not changes(times).any()


@pytest.mark.parametrize("pace", [0.995, 1.005])
def test_a_sound_card_that_runs_off_the_clock_is_followed(pace):
    times = 0.02 * pace * np.arange(30_000)
    starts = 0.02 * np.arange(30_000) + changes(times).cumsum()
    assert np.abs(starts - times).max() < 0.06


def test_a_drop_out_that_ffmpeg_closes_up_is_told(files, decode, caplog):
    decode(files["whole.avi"])
    assert not caplog.text
    decode(files["gap.avi"])
    assert "times may be early" in caplog.text


def test_a_tag_that_is_not_utf_8_does_no_harm(files, decode):
    data = files["whole.mkv"].replace(b"Lavc", b"Caf\xe9")
    assert data != files["whole.mkv"]
    assert bursts(decode(data)) == pytest.approx([6], abs=0.1)


def test_pyav_19_gets_no_argument_for_tags(files, decode, monkeypatch):
    plain = av.open
    monkeypatch.setattr(av, "__version__", "19.0.0")
    monkeypatch.setattr(
        av, "open", lambda file, container_options: plain(file, container_options=container_options)
    )
    assert bursts(decode(files["whole.wav"])) == pytest.approx([6], abs=0.1)
