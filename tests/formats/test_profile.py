from dataclasses import replace

import numpy as np
import pytest
import torch
import toy

from asradapt.errors import AsrAdaptError
from asradapt.formats.bundle import MODEL_FILE, save_model
from asradapt.formats.profile import Profile


@pytest.fixture(params=[False, True], ids=["diagonal", "full"])
def model(request):
    return toy.speech_model(full=request.param)


def adapted(model):
    base = model.acoustic_model
    other = toy.mixtures(base.codebooks, full=not base.is_diagonal, seed=1)
    return other.replace(fillers=base.fillers, transform=torch.eye(6, 7) + 0.1)


def test_a_profile_round_trips_with_its_weights_rounded(model, tmp_path):
    Profile.of("Zoë", model, adapted(model)).save(tmp_path / "p")
    profile = Profile.load(tmp_path / "p", model.replace(language_model=toy.ngram(1)))
    found, expected = profile.applied_to(model).state_dict(), adapted(model).state_dict()
    torch.testing.assert_close(found.pop("weights"), expected.pop("weights"), atol=0, rtol=0.065)
    torch.testing.assert_close(found, expected, atol=0, rtol=0)
    assert profile.speaker == "Zoë"


def test_only_what_changed_is_kept(model):
    base = model.acoustic_model
    assert [*Profile.of("", model, base.replace(transform=torch.eye(6, 7))).arrays] == ["transform"]


def test_a_profile_of_another_model_and_a_bundle_are_refused_by_name(model, tmp_path):
    Profile.of("one", model, adapted(model)).save(tmp_path / "p")
    with pytest.raises(AsrAdaptError, match=r"made for the model 'toy' .* not for 'other'"):
        Profile.load(tmp_path / "p", model.replace(acoustic_model=adapted(model), name="other"))
    save_model(model, tmp_path)
    with pytest.raises(AsrAdaptError, match="is a model bundle, not a speaker profile"):
        Profile.load(tmp_path / MODEL_FILE, model)


def test_impossible_parameters_are_refused(model, tmp_path):
    profile = Profile.of("one", model, adapted(model))
    arrays = profile.arrays
    changes = [{name: array[:-9]} for name, array in arrays.items()]
    changes += [{name: np.full(array.shape, np.nan, "f4")} for name, array in arrays.items()]
    changes += [{"covariances": -arrays["covariances"]}, {"transform": np.zeros((6, 7), "f4")}]
    if not model.acoustic_model.is_diagonal:
        changes.append({"covariances": arrays["covariances"] + 9 * (1 - np.eye(6))})
    for change in changes:
        replace(profile, arrays=arrays | change).save(tmp_path / "bad")
        with pytest.raises(AsrAdaptError, match="bad: "):
            Profile.load(tmp_path / "bad", model)
