from pathlib import Path

import numpy as np
import pocketsphinx
import pytest
import soundfile
import torch

from asradapt.errors import AsrAdaptError
from asradapt.features.cepstra import with_deltas
from asradapt.features.mfcc import Mfcc


def noise(*shape):
    return 0.1 * torch.randn(shape, generator=torch.Generator().manual_seed(0))


def sphinx_cepstra(samples, remove_noise, folder):
    settings = Path(pocketsphinx.get_model_path("en-us/en-us/feat.params")).read_text()
    if not remove_noise:
        settings = settings.replace("-remove_noise yes", "-remove_noise no")
    (folder / "feat.params").write_text(settings)
    (folder / "words").write_text("a AH\n")
    decoder = pocketsphinx.Decoder(
        lm=None,
        dict=str(folder / "words"),
        featparams=str(folder / "feat.params"),
        mfclogdir=str(folder),
        loglevel="FATAL",
    )
    decoder.set_align_text("a")
    decoder.start_utt()
    decoder.process_raw(samples.tobytes(), no_search=True, full_utt=True)
    decoder.end_utt()
    (log,) = folder.glob("*.mfc")
    return np.fromfile(log, ">f4", offset=4).reshape(-1, 13)


@pytest.mark.parametrize(("remove_noise", "tolerance"), [(False, 0.001), (True, 0.1)])
def test_cepstra_are_those_of_pocketsphinx(shared_data, tmp_path, remove_noise, tolerance):
    """Without our dither, only the closed forms of noise removal differ."""
    path = min((shared_data / "librispeech/test-clean").rglob("*.flac"))
    samples = soundfile.read(path, 64000, dtype="int16")[0]
    front_end = Mfcc(remove_noise=remove_noise, deltas=False)
    front_end.dither.zero_()
    ours = front_end(torch.from_numpy(samples)[None] / 32768)[0].numpy()
    theirs = sphinx_cepstra(samples, remove_noise, tmp_path)
    assert len(theirs) - len(ours) in (0, 1)  # PocketSphinx pads a last, partial frame.
    theirs = theirs[: len(ours)]
    assert ((ours - theirs).std(0) / theirs.std(0)).max() < tolerance
    np.testing.assert_allclose(ours.mean(0), 0, atol=1e-3)


def test_deltas_of_a_parabola_are_its_derivatives():
    time = torch.arange(12.0)
    features = with_deltas(time.square()[None, :, None])[0]
    assert features[3:-3].tolist() == [[t * t, 8 * t, 16] for t in range(3, 9)]
    assert features[0].tolist() == [0, 4, 8]


@pytest.mark.parametrize(("samples", "frames"), [(0, 1), (1, 1), (410, 1), (569, 1), (570, 2)])
def test_very_short_input_gives_at_least_one_frame(samples, frames):
    features = Mfcc()(noise(1, samples))
    assert features.shape == (1, frames, 39) and features.isfinite().all()


@pytest.mark.parametrize("level", [0.0, 1.0, 1e-30])
def test_constant_input_gives_finite_features_that_vary(level):
    features = Mfcc()(torch.full((1, 16000), level))
    assert features.isfinite().all() and features.std(1).min() > 0.01


def test_digital_silence_does_not_shift_the_sound_before_it():
    front_end, sound = Mfcc(remove_noise=False), noise(1, 32000)
    padded = front_end(torch.cat([sound, torch.zeros(1, 64000)], 1))
    assert (padded[:, :190] - front_end(sound)[:, :190]).abs().max() < 0.5


def test_features_ignore_loudness_and_the_rest_of_the_batch():
    front_end, batch = Mfcc(), noise(3, 8000)
    torch.testing.assert_close(front_end(batch)[1:2], front_end(batch[1:2]), atol=1e-3, rtol=0)
    torch.testing.assert_close(front_end(2 * batch), front_end(batch), atol=0.1, rtol=0)


@pytest.mark.parametrize(
    "settings",
    [{"sample_rate": 8000}, {"num_bands": 200}, {"frame_shift": 0}, {"frame_length": -1}],
)
def test_impossible_settings_are_refused(settings):
    with pytest.raises(AsrAdaptError):
        Mfcc(**settings)
