import numpy as np
import pytest
import torch
import toy

from asradapt.acoustic.gmm import DiagonalGmm
from asradapt.errors import AsrAdaptError
from asradapt.features.mfcc import Mfcc
from asradapt.formats.bundle import FORMAT_VERSION, MODEL_FILE, load_model, save_model
from asradapt.formats.container import read_container, write_container
from asradapt.language.grammar import word_loop
from asradapt.search.cpu_engine import CpuEngine
from asradapt.search.decoder import Decoder

KIND = "model bundle"


@pytest.fixture
def path(tmp_path):
    save_model(toy.speech_model(), tmp_path)
    return tmp_path / MODEL_FILE


def contents(path):
    with read_container(path, KIND, FORMAT_VERSION) as (header, arrays):
        return header, arrays


@pytest.mark.parametrize("kind", ["diagonal", "full", "transformed"])
def test_a_model_round_trips(tmp_path, kind):
    model = toy.speech_model(full=kind == "full")
    mixtures = model.acoustic_model
    if kind == "transformed":
        parts = mixtures.means, mixtures.covariances, mixtures.weights
        mixtures = DiagonalGmm(*(part[:, 0] for part in parts)).replace(transform=torch.eye(6, 7))
    front_end = Mfcc(8000, num_cepstra=6, high_frequency=3500.0, deltas=False)
    model = model.replace(acoustic_model=mixtures, front_end=front_end, name="modèle")
    save_model(model, tmp_path)
    loaded, sound = load_model(tmp_path), torch.arange(4000.0).square().sin()[None]
    torch.testing.assert_close(loaded.state_dict(), model.state_dict(), atol=0, rtol=0)
    assert type(loaded.acoustic_model) is type(mixtures)
    assert (loaded.name, loaded.language_weight) == (model.name, model.language_weight)
    assert torch.equal(loaded.front_end(sound), front_end(sound))
    assert list(loaded.lexicon.entries()) == list(model.lexicon.entries())
    assert loaded.language_model.vocabulary.words == model.language_model.vocabulary.words


def test_missing_newer_and_other_files_are_named(path):
    header, arrays = contents(path)
    changes = {
        "newer than this": {"format_version": FORMAT_VERSION + 1},
        "is a speaker profile, not a model bundle": {"format": "speaker profile"},
    }
    for message, change in changes.items():
        write_container(path, KIND, FORMAT_VERSION, header | change, arrays)
        with pytest.raises(AsrAdaptError, match=f"{MODEL_FILE}: .*{message}"):
            load_model(path)
    with pytest.raises(AsrAdaptError, match="absent: there is no such"):
        load_model(path.with_name("absent"))


def test_a_cut_file_or_a_changed_bit_is_noticed(path):
    whole, random = path.read_bytes(), np.random.default_rng(0)
    for place in [0, 3, *random.integers(2000, size=20), *random.integers(len(whole), size=20)]:
        for rest in b"", bytes([whole[place] ^ 1]) + whole[place + 1 :]:
            path.write_bytes(whole[:place] + rest)
            if b'"checksum\\"' in path.read_bytes() or not rest:
                with pytest.raises(AsrAdaptError, match=MODEL_FILE):
                    load_model(path)


def test_an_inconsistent_model_is_refused_or_else_works(path):
    """Compiled code trusts these tables, so each in turn is made wrong in several ways."""
    (header, arrays), refused = contents(path), 0
    features = toy.speak(toy.speech_model(), "a cab")[0]
    for name, array in arrays.items():
        spoilt = [array[:-1], array[:0], array[None], array.clip(max=100).astype(np.float16)]
        for value in (-7, 10**6) if array.itemsize > 1 else ():
            spoilt.append(array.copy())
            spoilt[-1].flat[array.size // 2] = value
        for other in spoilt:
            write_container(path, KIND, FORMAT_VERSION, header, arrays | {name: other})
            try:
                model = load_model(path)
                decoder = Decoder(
                    model, CpuEngine(), grammar=word_loop(model.language_model.vocabulary)
                )
            except AsrAdaptError:
                refused += 1
            else:
                (found,) = decoder.recognise([features])
                assert found is None or len(found.states) == len(features), name
    assert refused > 3 * len(arrays)


@pytest.mark.parametrize(
    "change",
    [
        {"acoustic_model": "Hmm"},
        {"acoustic_model": "torch.nn.Identity"},
        {"front_end": {"class": "torch.nn.Identity"}},
        {"front_end": {"class": "DiagonalGmm"}},
        {"front_end": {"class": "Mfcc", "num_cepstra": 2, "deltas": {"class": "builtins.dict"}}},
        {"front_end": {"class": "Mfcc", "num_cepstra": 2, "frame_shift": 0}},
        {"front_end": {"class": "Mfcc", "num_cepstra": 3}},
        {"front_end": []},
        {"language_weight": 0},
        {"format_version": "one"},
    ],
    ids=str,
)
def test_a_header_with_another_class_or_impossible_settings_is_refused(path, change):
    header, arrays = contents(path)
    write_container(path, KIND, FORMAT_VERSION, header | change, arrays)
    with pytest.raises(AsrAdaptError, match=MODEL_FILE):
        load_model(path)


def test_a_subclass_cannot_be_saved_as_its_parent(tmp_path):
    mine = type("Mfcc", (Mfcc,), {})(num_cepstra=2)
    with pytest.raises(AsrAdaptError, match="cannot hold"):
        save_model(toy.speech_model().replace(front_end=mine), tmp_path)
