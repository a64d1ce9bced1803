"""The recipes' methods, through the driver, on a few seconds of real speech."""

from pathlib import Path

import pytest
import torch
from omegaconf import OmegaConf

from asradapt.cli.assembly import build_transcriber
from asradapt.errors import AsrAdaptError
from asradapt.formats.profile import Profile
from asradapt.search.decoder import Decoder

RECIPES = Path(__file__).resolve().parents[2] / "recipes"


@pytest.fixture
def comparison(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(RECIPES)
    from compare import Comparison

    stm = tmp_path / "talk.stm"
    stm.write_text("".join((RECIPES / "demo" / "talk.stm").read_text().splitlines(True)[:2]))
    return Comparison(RECIPES / "demo" / "talk.opus", stm, tmp_path, ["search=cpu", "jobs=1"])


def test_later_methods_reuse_the_first_pass(comparison, monkeypatch):
    first = comparison.errors("first", ["experiment=baseline"])
    monkeypatch.setattr(Decoder, "log_likelihoods", None)
    assert comparison.errors("second", ["experiment=baseline"]) == first


def test_each_step_takes_its_own_weighting(comparison):
    def means(name, *overrides):
        comparison.errors(name, [*overrides, "adaptation.folds=1"])
        [file] = (comparison.output / name / "profiles").iterdir()
        return torch.tensor(Profile.load(file, model).arrays["means"])

    model = build_transcriber(comparison.config("model", [])).model
    uniform = means("uniform", "experiment=supervised")
    per_step = "experiment=error_weighted", "weighting.alpha=0"
    assert torch.equal(means("zero", *per_step, "step_weightings.mllr.alpha=0"), uniform)
    assert not torch.equal(means("mllr_only", *per_step), uniform)
    with pytest.raises(AsrAdaptError, match="no step of that name"):
        means("no_mllr", *per_step, "acoustic=map")


@pytest.mark.parametrize(
    "file", sorted(RECIPES.glob("*[0-9]/comparison.yaml")), ids=lambda f: f.parent.name
)
def test_a_recipe_names_only_what_exists(comparison, file):
    recipe = OmegaConf.load(file)
    for table in recipe.tables.values():
        assert {*table.rows, table.against} <= {"baseline", *recipe.methods}
    for name, overrides in recipe.methods.items():
        assert comparison.config(name, list(overrides)).acoustic
