import demo_talk
import numpy as np
import pytest
import soundfile
from lhotse import Recording

from asradapt.audio.loading import resample
from asradapt.audio.music import find_music, music_frames

RATE = demo_talk.RATE


def tune(seconds, decay=5.0, chord=(1.0,)):
    """Notes of 0.4 s, as loud as the speech."""
    times = np.arange(round(0.4 * RATE)) / RATE
    pitches = 220 * 2 ** (np.random.default_rng(0).integers(13, size=round(seconds / 0.4)) / 12)
    partials = [(ratio * number, number) for ratio in chord for number in range(1, 6)]
    samples = np.concatenate(
        [
            np.exp(-decay * times)
            * sum(np.sin(2 * np.pi * pitch * ratio * times) / number for ratio, number in partials)
            for pitch in pitches
        ]
    )
    return samples / samples.std() * speech().std()


def speech():
    return demo_talk.paragraphs()[0]


@pytest.fixture
def record(tmp_path):
    def of(*parts, rate=RATE):
        samples = resample(np.concatenate(parts).astype(np.float32), RATE, rate)
        soundfile.write(tmp_path / "a.wav", samples, rate, "FLOAT")
        return Recording.from_file(tmp_path / "a.wav")

    return of


@pytest.mark.parametrize("rate", [8000, 16000, 22050])
@pytest.mark.parametrize("style", [{}, {"decay": 0, "chord": (1, 1.25, 1.5)}])
def test_music_is_found_to_its_edges(record, rate, style):
    found = find_music(record(tune(6, **style), speech(), tune(4, **style), rate=rate))
    again = 6 + len(speech()) / RATE
    np.testing.assert_allclose(found, [(0, 6), (again, again + 4)], atol=0.15)


def test_long_music_is_one_stretch_and_is_named(record, caplog):
    frames = music_frames(record(speech()[: 2 * RATE], tune(64), speech()), RATE // 2, 140)
    assert np.flatnonzero(frames).tolist() == list(range(4, 132))
    assert len(caplog.messages) == 1 and "s is music, and is left out" in caplog.text


@pytest.mark.parametrize("gain", [0, 0.1, 0.5])
def test_speech_over_music_is_kept(record, gain):
    assert find_music(record(speech() + gain * tune(60)[: len(speech())])) == []


def test_a_hum_a_chime_silence_and_a_scrap_are_no_music(record):
    hum = 0.03 * speech().std() * np.sin(2 * np.pi * 300 * np.arange(5 * RATE) / RATE)
    for parts in (hum, speech()), (tune(2), speech()), (np.zeros(5 * RATE),), (tune(1)[:900],):
        assert find_music(record(*parts)) == []
