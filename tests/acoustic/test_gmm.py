import os
import platform
import subprocess
import sys
from pathlib import Path

import kaldi_hmm_gmm
import numpy as np
import pytest
import torch
import toy
from scipy.special import logsumexp
from scipy.stats import multivariate_normal
from sklearn.mixture import GaussianMixture

from asradapt.acoustic import gmm_kernel
from asradapt.acoustic.gmm import DiagonalGmm, FullCovarianceGmm, GaussianMixtures, score_with_torch
from asradapt.errors import AsrAdaptError
from asradapt.runtime import simd


def frames(count, dim):
    return torch.randn(count, dim, generator=torch.Generator().manual_seed(1))


def scipy_scores(model, features):
    streams = features.view(len(features), model.means.shape[1], -1).numpy()
    scores = np.zeros((len(features), len(model.codebooks)))
    for state, stream in np.ndindex(model.weights.shape[:2]):
        at = model.codebooks[state], stream
        gaussians = zip(model.means[at].numpy(), model.covariances[at].numpy())
        densities = [multivariate_normal(*pair).logpdf(streams[:, stream]) for pair in gaussians]
        scores[:, state] += logsumexp(densities, 0, model.weights[state, stream, :, None].numpy())
    return scores


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("codebooks", [range(9), [2, 0, 0, 1, 0, 2, 0, 0, 0, 2], [0, 0]])
def test_scores_equal_scipy(codebooks, full, dtype):
    model = toy.mixtures(codebooks, streams=2, gaussians=3, dim=3, full=full).to(dtype)
    features = 3 * frames(10, 6).to(dtype)
    found = model(features.view(2, 5, 6)).flatten(0, 1)
    np.testing.assert_allclose(found, scipy_scores(model, features), rtol=1e-4)


@pytest.mark.parametrize(("kind", "shape"), [(DiagonalGmm, "diag"), (FullCovarianceGmm, "full")])
def test_scores_equal_scikit_learn(kind, shape):
    features = frames(200, 4).double()
    fitted = GaussianMixture(3, covariance_type=shape, random_state=0).fit(features.numpy())
    parts = fitted.means_, fitted.covariances_, fitted.weights_
    model = kind(*(torch.from_numpy(part)[None] for part in parts))
    expected = fitted.score_samples(features.numpy())
    np.testing.assert_allclose(model(features[None])[0, :, 0], expected, rtol=1e-8)


def test_scores_equal_kaldi():
    model, features = toy.mixtures(range(8), gaussians=5, dim=39), 4 * frames(7, 39)
    for state, found in enumerate(model(features[None])[0].T):
        theirs = kaldi_hmm_gmm.DiagGmm(nmix=5, dim=39)
        theirs.set_weights(model.weights[state, 0].numpy())
        theirs.set_invvars(1 / model.covariances[state, 0].numpy())
        theirs.set_means(model.means[state, 0].numpy())
        theirs.compute_gconsts()
        expected = [theirs.log_likelihood(frame) for frame in features.numpy()]
        np.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_a_padding_gaussian_counts_for_nothing_even_where_it_fits_best(dtype):
    model = toy.mixtures(range(8)).to(dtype)
    means = model.means.clone()
    means[:, :, 1] = 30
    weights = torch.tensor([1, 0], dtype=dtype).expand(8, 1, 2)
    model, features = model.replace(means=means, weights=weights), 30 + frames(4, 6).to(dtype)
    alone = DiagonalGmm(means[:, 0, :1], model.covariances[:, 0, :1], weights[:, 0, :1])
    torch.testing.assert_close(model(features[None]), alone(features[None]))


def test_a_transform_moves_the_features_and_adds_its_log_determinant():
    model, features = toy.mixtures(range(8), streams=2, dim=2), frames(5, 4)
    transform = 2 * torch.eye(4, 5) + 0.3 * frames(4, 5)
    square, bias = transform[:, :4], transform[:, 4]
    expected = scipy_scores(model, features @ square.T + bias) + np.log(np.linalg.det(square))
    np.testing.assert_allclose(model.replace(transform=transform)(features), expected, rtol=1e-4)
    assert model.transform is None


@pytest.mark.parametrize(
    ("count", "states", "books", "streams", "gaussians", "dim"),
    [
        (0, 8, 8, 1, 2, 2),
        (1, 8, 1, 1, 1, 1),
        (15, 9, 9, 1, 3, 2),
        (17, 15, 2, 3, 5, 3),
        (64, 16, 3, 2, 4, 1),
        (65, 23, 5, 1, 130, 13),
        (200, 41, 4, 3, 7, 4),
    ],
)
def test_the_kernel_equals_the_torch_path(count, states, books, streams, gaussians, dim):
    model = toy.mixtures(torch.arange(states).flip(0) % books, streams, gaussians, dim)
    moments = model.moments(4 * frames(count, streams * dim))
    arguments = moments, model.natural_parameters(), model.weights, model.codebooks
    assert gmm_kernel.applies(*arguments)
    found = gmm_kernel.score(*arguments)
    torch.testing.assert_close(found, score_with_torch(*arguments), rtol=2e-5, atol=2e-4)
    assert torch.equal(gmm_kernel.score(moments[3:], *arguments[1:]), found[3:])


@pytest.mark.skipif(simd.LANES == 16, reason="the other tests already use 16 lanes on this CPU")
@pytest.mark.skipif(platform.machine() != "x86_64", reason="names an x86 CPU")
def test_the_kernel_of_a_cpu_without_avx512_equals_the_torch_path():
    program = (
        "import torch, toy; from asradapt.runtime import simd; assert simd.LANES == 16\n"
        "model = toy.mixtures(torch.arange(23) % 5, streams=2, gaussians=7, dim=3)\n"
        "features = toy.sample(model, torch.arange(37) % 23)\n"
        "found, expected = model(features), model.double()(features.double()).float()\n"
        "torch.testing.assert_close(found, expected, rtol=1e-4, atol=1e-3)"
    )
    cpu = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
    folder = Path(toy.__file__).parent
    subprocess.run([sys.executable, "-c", program], cwd=folder, env=os.environ | cpu, check=True)


def test_mismatched_shapes_are_refused():
    model = toy.mixtures(range(3))
    with pytest.raises(AsrAdaptError, match="takes 6 features, not 5"):
        model(frames(2, 5)[None])
    with pytest.raises(AsrAdaptError, match="disagree"):
        GaussianMixtures(model.means, model.covariances, model.weights[1:], model.codebooks)
    with pytest.raises(AsrAdaptError, match="no tensor 'mean'"):
        model.replace(mean=model.means)
