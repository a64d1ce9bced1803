"""Identities of MAP, MLLR and fMLLR."""

import copy
from itertools import pairwise

import pytest
import torch
import toy
from torch.testing import assert_close

from asradapt.adaptation.fmllr import Fmllr
from asradapt.adaptation.map import Map
from asradapt.adaptation.mllr import Mllr
from asradapt.adaptation.regression_tree import regression_classes
from asradapt.adaptation.statistics import StatePosteriors, accumulate
from asradapt.errors import AsrAdaptError

STRUCTURES = {
    "full": torch.ones(6, 6),
    "block": torch.block_diag(*torch.ones(3, 2, 2)),
    "diagonal": torch.eye(6),
    "bias": torch.zeros(6, 6),
}
UPDATES = {
    "map": Map(10, 10, 10),
    "ml": Map(0, 0, 0),
    "ml covariances": Map(None, 0),
    "mllr": Mllr((1, 2, 8), scale_variances=True),
    "ml mllr": Mllr((1, 2, 8), prior=0, min_frames=0, scale_variances=True),
    "fmllr": Fmllr(),
    "ml fmllr": Fmllr(prior=0, min_frames=0),
}
STATES = torch.arange(40).repeat(50)


@pytest.fixture(params=[False, True], ids=["diagonal", "full"])
def model(request):
    """With one Gaussian a state, the statistics do not depend on the model."""
    return toy.mixtures(range(40), gaussians=1, full=request.param, fillers=torch.arange(40) < 10)


def gather(model, features, states=STATES, weight=1.0):
    weights = torch.full((len(states),), weight)
    posteriors = StatePosteriors.from_alignment(states).weighted(weights)
    return accumulate(model, features, posteriors, for_fmllr=True)


def exact_statistics(model, speaker, states=range(40), copies=1):
    """Of frames that have just the means and covariances of `speaker`: 12 for each state."""
    covariances = speaker.covariances.diag_embed() if model.is_diagonal else speaker.covariances
    spokes = 6**0.5 * torch.linalg.cholesky(covariances[:, 0, 0]).transpose(1, 2)
    features, states = speaker.means[:, 0] + torch.cat([spokes, -spokes], 1), torch.tensor(states)
    if speaker.transform is not None:
        features = (features - speaker.transform[:, 6]) @ speaker.transform[:, :6].inverse().T
    return gather(model, features[states].flatten(0, 1), states.repeat_interleave(12), copies)


def planted(structure, seed=0):
    change = 0.1 * torch.randn(6, 7, generator=torch.Generator().manual_seed(seed))
    return torch.eye(6, 7) + change * torch.cat([STRUCTURES[structure], 5 * torch.ones(6, 1)], 1)


def moved(model, transform):
    return model.replace(means=model.means @ transform[:, :6].T + transform[:, 6])


@pytest.mark.parametrize("structure", STRUCTURES)
def test_mllr_recovers_a_planted_transform_also_for_unseen_states(model, structure):
    speaker = moved(model, planted(structure))
    found = Mllr([1], structure, prior=0)(model, exact_statistics(model, speaker, range(25)))
    assert_close(found.means, speaker.means, atol=1e-3, rtol=0)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_fmllr_recovers_a_planted_transform(model, structure):
    """It sees only the diagonal of a full covariance, so there it comes just near."""
    statistics = exact_statistics(model, model.replace(transform=planted(structure)))
    found = Fmllr(structure, prior=0, iterations=20)(model, statistics).transform
    assert_close(found, planted(structure), atol=1e-3 if model.is_diagonal else 0.02, rtol=0)
    assert_close(found[:, :6] * (1 - STRUCTURES[structure]), torch.eye(6) * (structure == "bias"))


def test_mllr_recovers_a_planted_variance_scale(model):
    speaker = model.replace(covariances=2.5 * model.covariances)
    found = Mllr([1], prior=0, scale_variances=True)(model, exact_statistics(model, speaker))
    assert_close(found.covariances, speaker.covariances, atol=1e-3, rtol=0)


def test_a_class_has_its_own_transform_or_else_its_parents(model):
    silence, speech = (moved(model, planted("full", seed)).means for seed in (1, 2))
    speaker = model.replace(means=torch.cat([silence[:10], speech[10:]]))
    statistics = exact_statistics(model, speaker)  # 120 frames of silence, and 360 of speech
    both, one, neither, no_root = (
        Mllr([1, 2], prior=0, min_frames=least)(model, statistics).means
        for least in (100, 200, 400, 500)
    )
    root = Mllr([1], prior=0)(model, statistics).means
    assert_close(both, speaker.means, atol=1e-3, rtol=0)
    assert_close(one, torch.cat([root[:10], speech[10:]]), atol=1e-3, rtol=0)
    assert_close(neither, root)
    assert_close(no_root, model.means)


def test_mllr_shows_each_classs_transform(model):
    silence, speech = planted("full", 1), planted("full", 2)
    means = torch.cat([moved(model, silence).means[:10], moved(model, speech).means[10:]])
    speaker = model.replace(means=means, covariances=2 * model.covariances)
    statistics, mllr = exact_statistics(model, speaker), Mllr([1, 2], prior=0, scale_variances=True)
    before = dict(vars(mllr))
    W, classes, frames, scales = mllr.transforms(model, statistics)
    assert classes.tolist() == [0] * 10 + [1] * 30
    assert_close(W.float(), torch.stack([silence, speech])[:, None], atol=1e-3, rtol=0)
    assert frames.tolist() == pytest.approx([120, 360])
    assert_close(scales, torch.full_like(scales, 2), atol=1e-3, rtol=0)
    assert vars(mllr) == before


def test_mllr_applies_the_transforms_of_a_subclass(model):
    class Doubling(Mllr):
        def transforms(self, model, statistics):
            found = super().transforms(model, statistics)
            return found._replace(W=2 * found.W)

    statistics = exact_statistics(model, moved(model, planted("full")))
    assert_close(Doubling()(model, statistics).means, 2 * Mllr()(model, statistics).means)


def test_the_tree_follows_a_model_that_is_trained_in_place(model):
    [before] = regression_classes(model, [7])
    model.means[10:] = model.means[10:].roll(1, 0)
    [after] = regression_classes(model, [7])
    assert torch.equal(after[10:], before[10:].roll(1)) and not torch.equal(after, before)


@pytest.mark.parametrize("update", [Fmllr(), Fmllr("bias"), Mllr(scale_variances=True), Map(5, 5)])
@pytest.mark.parametrize("transform", [None, planted("full", 3)], ids=["plain", "transformed"])
def test_with_one_gaussian_a_state_the_objective_gains_what_the_likelihood_does(update, transform):
    model = toy.mixtures(range(40), gaussians=1).replace(transform=transform)
    features = toy.sample(moved(model, planted("full")), STATES).double()
    statistics = gather(model.double(), features)
    adapted = update(model, statistics)
    gain = (adapted(features) - model(features))[torch.arange(len(STATES)), STATES].sum()
    assert gain > 100
    assert_close(statistics.objective(adapted) - statistics.objective(model), gain)


def test_the_mllr_prior_is_worth_its_number_of_frames(model):
    speaker = moved(model, planted("full"))
    found = Mllr([1], prior=480)(model, exact_statistics(model, speaker))
    assert_close(found.means, (model.means + speaker.means) / 2, atol=1e-3, rtol=0)


def test_classes_are_nested_and_keep_fillers_apart(model):
    levels = regression_classes(model, [1, 2, 7, 100])
    assert [len(classes.unique()) for classes in levels] == [1, 2, 7, 31]
    assert torch.equal(levels[1] == levels[1][0], model.fillers)
    for parents, children in pairwise(levels):
        assert len(set(zip(parents.tolist(), children.tolist()))) == len(children.unique())
    assert regression_classes(toy.mixtures([0]), [1, 8])[1].tolist() == [0]


def test_map_runs_from_maximum_likelihood_to_the_prior(model):
    speaker = moved(model, planted("full")).replace(covariances=2 * model.covariances)
    statistics = exact_statistics(model, speaker)
    for prior, expected in (0, speaker), (1e9, model):
        found = Map(prior, prior, prior)(model, statistics)
        assert_close(found.state_dict(), expected.state_dict(), atol=1e-3, rtol=0)
    assert_close(Map(12)(model, statistics).means, (model.means + speaker.means) / 2)


def test_map_of_weights_mixes_counts_with_the_prior_and_keeps_padding():
    model = toy.mixtures([0, 0], gaussians=3)
    model = model.replace(weights=torch.tensor([0.5, 0.5, 0]).expand(2, 1, 3))
    statistics = gather(model, model.means[0, 0, [0] * 6], torch.zeros(6, dtype=torch.int64))
    found = Map(None, None, 4)(model, statistics).weights[:, 0]
    assert_close(found, torch.tensor([[0.8, 0.2, 0], [0.5, 0.5, 0]]))


def test_a_state_takes_its_prior_weights_from_the_others_of_its_codebook():
    model = toy.mixtures([0, 0, 1], gaussians=3)
    model = model.replace(weights=torch.tensor([0.5, 0.5, 0]).expand(3, 1, 3))
    statistics = gather(model, model.means[0, 0, [0] * 6], torch.zeros(6, dtype=torch.int64))
    found = Map(None, None, 4, shared_weight_prior=1)(model, statistics).weights[:, 0]
    # State 0 saw (6, 0) frames where it expected (3, 3), which scales state 1 by (7 / 4, 1 / 4).
    assert_close(found, torch.tensor([[0.8, 0.2, 0], [7 / 8, 1 / 8, 0], [0.5, 0.5, 0]]))


@pytest.mark.parametrize("name", UPDATES)
def test_no_update_lowers_its_objective_or_changes_the_base_model(model, name):
    model = toy.mixtures(torch.arange(40) % 9, streams=2, dim=3, full=not model.is_diagonal)
    features = toy.sample(model, STATES) @ planted("full")[:, :6].T + 0.3
    before, statistics = copy.deepcopy(model), gather(model, features)
    found = UPDATES[name](model, statistics)
    assert statistics.objective(found) > statistics.objective(model)
    assert gather(found, features).log_likelihood > statistics.log_likelihood
    assert_close(model.state_dict(), before.state_dict(), atol=0, rtol=0)


@pytest.mark.parametrize(
    "update",
    [Map(0, 0, 0), Mllr([1], prior=0), Mllr([2], "block", 0), Fmllr(prior=0, iterations=20)],
)
def test_a_second_update_gains_nothing(model, update):
    features = toy.sample(moved(model, planted("full")), STATES)
    scores = []
    for _ in range(3):
        statistics = gather(model, features)
        scores.append(float(statistics.log_likelihood / len(STATES)))
        model = update(model, statistics)
    assert scores[1] > scores[0] + 0.1 and scores[2] == pytest.approx(scores[1], abs=1e-3)


@pytest.mark.parametrize("name", UPDATES)
def test_without_frames_nothing_changes(model, name):
    features = toy.sample(model, STATES)
    some, others = gather(model, features), gather(model, features + 1)
    for statistics in (
        gather(model, features[:0], STATES[:0]),
        gather(model, features, weight=0.0),
        some + others - some - others,
    ):
        found = UPDATES[name](model, statistics)
        assert_close(found(features[:9]), model(features[:9]), atol=1e-2, rtol=1e-4)


@pytest.mark.parametrize("name", UPDATES)
@pytest.mark.parametrize("level", [0.0, 3.3, 77.7])
def test_few_or_identical_frames_leave_a_valid_model(model, name, level):
    frames = level + toy.sample(model, STATES[:3])
    for features, states in (
        (frames[:1], STATES[:1]),
        (frames, STATES[:3]),
        (torch.full((2000, 6), level), STATES),
        (frames[:1].expand(2000, 6), 0 * STATES),
    ):
        found = UPDATES[name](model, gather(model, features, states))
        covariances = found.covariances.diag_embed() if found.is_diagonal else found.covariances
        assert torch.linalg.eigvalsh(covariances.double()).min() > 0
        assert found.is_valid() and found(frames).isfinite().all()
        assert found.transform is None or found.transform.abs().max() < 100


@pytest.mark.parametrize(
    "make",
    [
        lambda: Map(-1),
        lambda: Map(10, float("inf")),
        lambda: Mllr(prior=float("nan")),
        lambda: Mllr([8, 2]),
        lambda: Mllr([]),
        lambda: Fmllr("triangular"),
    ],
)
def test_impossible_settings_are_refused(make):
    with pytest.raises(AsrAdaptError):
        make()
