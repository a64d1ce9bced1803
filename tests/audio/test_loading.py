import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import av
import numpy as np
import pytest
import soundfile

from asradapt.audio import media
from asradapt.audio.loading import open_recording, resample
from asradapt.corpus.recordings import find_sources
from asradapt.errors import AsrAdaptError


def signal(rate=16000, seconds=3, pitches=(310, 1130, 2710, 5300)):
    time = np.arange(seconds * rate) / rate
    tones = sum(np.sin(2 * np.pi * hertz * time) for hertz in pitches if 2 * hertz < rate)
    return (0.1 * tones * np.sin(2 * np.pi * time) ** 2).astype(np.float32)


def opened(path):
    (source,), _ = find_sources([path])
    return open_recording(source, 16000, path.parent / "scratch")


def decoded(tmp_path, samples, rate=16000, subtype="FLOAT", format="WAV"):
    soundfile.write(tmp_path / "a: b.MP3", samples, rate, subtype, format=format)
    return opened(tmp_path / "a: b.MP3").load_audio()[0]


@pytest.fixture
def convert(tmp_path, require_program):
    def run(name, *options):
        soundfile.write(tmp_path / "in.wav", signal(), 16000)
        command = [require_program("ffmpeg"), "-v", "error", "-i", tmp_path / "in.wav"]
        subprocess.run([*command, *options, tmp_path / name], check=True)
        return tmp_path / name

    return run


@pytest.mark.parametrize(
    ("rate", "subtype", "format"),
    [
        (16000, "PCM_U8", "WAV"),
        (16000, "ULAW", "WAV"),
        (44100, "PCM_24", "FLAC"),
        (96000, "FLOAT", "WAV"),
        (16000, "PCM_16", "NIST"),
        (16000, "ULAW", "NIST"),
        (22050, "PCM_16", "AIFF"),
    ],
)
def test_any_format_under_a_wrong_extension(tmp_path, caplog, rate, subtype, format):
    samples = decoded(tmp_path, signal(rate), rate, subtype, format)
    np.testing.assert_allclose(samples, signal(), atol=0.012)
    assert not caplog.text


@pytest.mark.parametrize("gains", [(1, 1), (0, 1), (1, 0), (1, -1), (0, 0, 1, 0, 0, 0, 0, 0)])
def test_channels_give_the_mono_signal(tmp_path, gains):
    samples = decoded(tmp_path, signal()[:, None] * np.float32(gains))
    np.testing.assert_allclose(samples, signal(), atol=1e-6)


def test_offset_goes_and_digital_silence_stays(tmp_path):
    samples = decoded(tmp_path, np.concatenate([signal() + 0.2, np.zeros(8000)]))
    np.testing.assert_allclose(samples[:48000], signal(), atol=0.005)
    assert not samples[48000:].any()
    assert not decoded(tmp_path, np.zeros(8000)).any()


@pytest.mark.parametrize("gain", [1e-3, 32768])
def test_odd_levels_become_normal(tmp_path, gain):
    assert 0.5 < decoded(tmp_path, gain * signal()).std() / signal().std() < 2


def test_clipped_audio_is_left_as_it_is(tmp_path):
    clipped = np.clip(20 * signal(), -1, 1)
    np.testing.assert_allclose(decoded(tmp_path, clipped, subtype="PCM_16"), clipped, atol=1e-3)


def test_samples_that_are_not_numbers_become_silence(tmp_path):
    samples = signal(48000)
    samples[[500, 70000]] = np.nan, np.inf
    assert np.abs(decoded(tmp_path, samples, 48000) - signal()).mean() < 1e-3


@pytest.mark.parametrize("rate", [8000, 16000])
def test_telephone_bandwidth_gets_a_warning(tmp_path, caplog, rate):
    decoded(tmp_path, signal(rate, pitches=(310, 2710)), rate, "PCM_16")
    assert "telephone" in caplog.text


def test_telephone_bandwidth_suits_a_telephone_model(tmp_path, caplog):
    soundfile.write(tmp_path / "a.wav", signal(8000), 8000)
    (source,), _ = find_sources([tmp_path / "a.wav"])
    assert open_recording(source, 8000, tmp_path).num_samples == 24000
    assert not caplog.text


def test_limits_on_length_and_rate(tmp_path, monkeypatch):
    with pytest.raises(AsrAdaptError, match="500 Hz is not plausible"):
        decoded(tmp_path, signal(), 500)
    monkeypatch.setattr(media, "_MAX_HOURS", 2 / 3600)
    with pytest.raises(AsrAdaptError, match="is longer than"):
        decoded(tmp_path, signal())


@pytest.mark.parametrize("suffix", ["mp3", "m4a", "opus", "ogg", "webm", "wma", "ts"])
def test_compressed_audio_keeps_its_length_and_level(convert, suffix):
    recording = opened(convert(f"a.{suffix}", "-ac", "2", "-ar", "48000"))
    assert recording.duration == pytest.approx(3, abs=0.1)
    assert 0.6 < recording.load_audio().std() / signal().std() < 1.2


def test_video_with_sound_on_a_later_track_or_on_none(convert):
    inputs = ["-f", "lavfi", "-i", "color=s=16x16:d=5", "-f", "lavfi", "-i", "anullsrc=d=3"]
    video = convert("a.mkv", *inputs, "-map", "1", "-map", "2", "-map", "0", "-c:a", "flac")
    np.testing.assert_allclose(opened(video).load_audio()[0], signal(), atol=1e-4)
    with pytest.raises(AsrAdaptError, match="no sound track"):
        opened(convert("b.mp4", *inputs, "-map", "1"))


@pytest.mark.parametrize("suffix", ["wav", "flac", "mp3", "m4a", "mka", "aiff"])
@pytest.mark.parametrize("keep", [0, 44, 0.5])
def test_cut_off_files_are_reported_and_leave_nothing(convert, suffix, keep):
    path = convert(f"a.{suffix}")
    data = path.read_bytes()
    path.write_bytes(data[: keep if isinstance(keep, int) else len(data) // 2])
    with pytest.raises(AsrAdaptError, match=path.name):
        opened(path)
    assert not list((path.parent / "scratch").iterdir())


def test_a_playlist_is_not_followed(tmp_path):
    soundfile.write(tmp_path / "a.wav", signal(), 16000)
    (tmp_path / "list.wav").write_text("ffconcat version 1.0\nfile a.wav\n")
    with pytest.raises(AsrAdaptError, match="cannot be read as audio"):
        opened(tmp_path / "list.wav")


def test_threads_read_exact_pieces(tmp_path):
    whole = signal(seconds=25)
    soundfile.write(tmp_path / "a.wav", whole, 16000, "FLOAT")
    recording = opened(tmp_path / "a.wav")
    with ThreadPoolExecutor(4) as pool:
        pieces = pool.map(lambda at: recording.load_audio(offset=at, duration=1)[0], range(25))
    np.testing.assert_array_equal(np.concatenate(list(pieces)), whole)


def test_resampling_equals_sampling_at_the_new_rate():
    np.testing.assert_allclose(resample(signal(44100), 44100, 16000), signal(), atol=1e-3)


def test_one_bad_ac3_frame_does_not_cost_the_recording(tmp_path):
    frame = av.AudioFrame.from_ndarray(signal(48000)[None], "flt", "mono")
    frame.sample_rate, frame.pts = 48000, 0
    with av.open(str(path := tmp_path / "a.mkv"), "w") as container:
        stream = container.add_stream("ac3", 48000, layout="mono")
        container.mux([*stream.encode(frame), *stream.encode(None)])
    whole = opened(path).duration
    data = bytearray(path.read_bytes())
    header = data.index(b"\x0b\x77", len(data) // 2)
    data[header + 4] = 0  # The frame now claims to be shorter than it is.
    path.write_bytes(data)
    assert opened(path).duration == whole == pytest.approx(3, abs=0.1)


def test_the_default_track_is_used_and_named_and_another_can_be_chosen(convert, caplog):
    options = "-f lavfi -i anoisesrc=d=1:seed=1 -map 1 -map 0 -c:a flac -disposition:a:0 0"
    options += " -disposition:a:1 default -metadata:s:a:0 language=deu -metadata:s:a:1 language=eng"
    path = convert("a.mkv", *options.split())

    def seconds(track):
        (source,), _ = find_sources([path], track=track)
        return open_recording(source, 16000, path.parent).duration

    assert [seconds(track) for track in (0, 1, "DEU", "eng")] == [1, 3, 1, 3]
    assert not caplog.text
    assert seconds(None) == 3
    assert "tracks 0 (deu), 1 (eng, default); using track 1. track=" in caplog.text
    with pytest.raises(AsrAdaptError, match=r"no track=2; its sound tracks are 0 \(deu\)"):
        seconds(2)


def test_a_torchaudio_that_does_not_load_does_no_harm(tmp_path, monkeypatch):
    (tmp_path / "torchaudio.py").write_text("raise OSError('libcudart.so: no such file')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "torchaudio", raising=False)
    monkeypatch.setattr("lhotse.audio.backend.CURRENT_AUDIO_BACKEND", None)
    np.testing.assert_array_equal(decoded(tmp_path, signal()), signal())
    assert len(resample(signal(), 16000, 8000)) == 24000
