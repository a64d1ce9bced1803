import numpy as np
import torch
from scipy import stats

from asradapt.acoustic.hmm import Hmm
from asradapt.training.chunks import FRAMES
from asradapt.training.transitions import (
    count_transitions,
    transition_log_likelihood,
    update_transitions,
    with_durations,
)


def counted(lengths, durations):
    hmm = with_durations(Hmm.context_independent(["SIL"], ["SIL"], [1]), durations)
    visits = torch.zeros(len(lengths), FRAMES + 1, dtype=torch.int64)
    visits[:, FRAMES] = torch.from_numpy(lengths)
    return count_transitions(visits, hmm), hmm


def test_a_peaked_distribution_of_durations_is_recovered():
    truth = [0.05, 0.15, 0.5, 0.2, 0.1]
    lengths = np.random.default_rng(0).choice(np.arange(1, 6), 20_000, p=truth)
    exits = update_transitions(*counted(lengths, 5)).exit_probs[0].numpy()
    np.testing.assert_allclose(exits * np.cumprod([1, *(1 - exits[:-1])]), truth, atol=0.01)


def test_geometric_durations_need_one_column_and_keep_their_likelihood_with_more():
    lengths = np.random.default_rng(0).geometric(0.3, 500)
    hmm = update_transitions(*counted(lengths, 1))
    np.testing.assert_allclose(hmm.exit_probs, 1 / lengths.mean(), rtol=1e-5)
    found = transition_log_likelihood(counted(lengths, 4)[0], with_durations(hmm, 4))
    expected = stats.geom.logpmf(lengths, 1 / lengths.mean()).sum()
    np.testing.assert_allclose(found, expected, rtol=1e-5)
