import pytest
import torch
import toy

from asradapt.errors import AsrAdaptError
from asradapt.features.batches import batch_features, feature_batches
from asradapt.formats.bundle import load_model, save_model
from asradapt.whisper.front_end import WhisperFeatures

CPU = torch.device("cpu")


@pytest.fixture
def front_end(tiny):
    return WhisperFeatures(tiny.name, tiny.revision, 384, 8, 2, 6)


def test_segments_share_windows_and_a_long_one_spans_several(front_end, tiny, monkeypatch):
    durations, encoded, encode = [0.005, 2.0, 30.5, 1.0], [], tiny.encode
    monkeypatch.setattr(tiny, "encode", lambda own: encoded.append(encode(own)) or encoded[-1])
    [group] = feature_batches(front_end, durations, CPU)
    waveforms = [0.1 * torch.randn(round(16000 * durations[at])) for at in group]
    features = batch_features(front_end, waveforms, CPU)
    assert [own.shape for own in features] == [(1, 6), (100, 6), (1525, 6), (50, 6)]
    [first], [second] = encoded
    assert torch.equal(features[1], front_end.from_states(first[1:101]))
    assert torch.equal(
        features[2], front_end.from_states(torch.cat([first[101:864], second[:762]]))
    )
    assert list(feature_batches(front_end, [20, 9, 2, 45, 9], CPU)) == [[0, 1], [2, 3], [4]]


def test_a_subclass_that_overrides_forward_is_heard(tiny):
    class Ones(WhisperFeatures):
        def forward(self, waveforms):
            return torch.ones(1, 3, 6)

    features = batch_features(Ones(tiny.name, "", 384, 8, 2, 6), [torch.zeros(9)] * 2, CPU)
    assert torch.equal(torch.stack(features), torch.ones(2, 3, 6))


def test_a_bundle_keeps_the_head_and_refuses_another_encoder(front_end, tiny, tmp_path):
    save_model(toy.speech_model().replace(front_end=front_end), tmp_path)
    states = torch.randn(20, 384)
    loaded = load_model(tmp_path).front_end
    assert torch.equal(loaded.from_states(states), front_end.from_states(states))

    front_end.revision = "0123"
    save_model(toy.speech_model().replace(front_end=front_end), tmp_path)
    for use in (lambda: load_model(tmp_path), lambda: front_end(torch.zeros(1, 100))):
        with pytest.raises(AsrAdaptError, match=f"revision 0123 .*{tiny.name}.* {tiny.revision}"):
            use()
