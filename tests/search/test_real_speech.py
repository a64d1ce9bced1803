"""The embedded model, from waveform to words."""

import kaldialign
import pytest
import soundfile
import torch

from asradapt.formats.bundle import load_model
from asradapt.search.cpu_engine import CpuEngine
from asradapt.search.decoder import Decoder


@pytest.fixture(scope="module")
def model():
    return load_model()


@pytest.fixture(scope="module")
def utterances(shared_data, model):
    """Features and words of the first utterance of every other talk."""
    found = []
    for transcript in sorted((shared_data / "librispeech/test-clean").rglob("*.trans.txt"))[::2]:
        name, *words = transcript.read_text().splitlines()[0].split()
        samples = soundfile.read(transcript.with_name(f"{name}.flac"), dtype="float32")[0]
        features = model.front_end(torch.from_numpy(samples)[None])[0]
        found.append((features, [word.lower() for word in words]))
    return found


def test_read_speech_is_recognised(utterances, model, engine):
    features, references = zip(*utterances)
    found = Decoder(model, engine).recognise(features)
    pairs = zip(references, found, strict=True)
    errors = sum(kaldialign.edit_distance(words, result.words)["total"] for words, result in pairs)
    assert errors / sum(map(len, references)) < 0.28


def test_digital_silence_holds_no_words_and_a_minute_of_noise_few(model):
    noise = 0.1 * torch.randn(1, 60 * 16000, generator=torch.Generator().manual_seed(0))
    features = [model.front_end(samples)[0] for samples in (torch.zeros(1, 32000), noise)]
    silent, noisy = Decoder(model, CpuEngine()).recognise(features)
    assert silent.words == []
    assert len(noisy.words) < 5 and len(noisy.states) == len(features[1])
    assert len(noisy.lattice.states) < 50_000_000  # Unbounded, they grow as the length cubed.
