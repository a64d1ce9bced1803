"""A tiny speech model, and features that it recognises. Any test can `import toy`."""

from itertools import product

import torch

from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.acoustic.hmm import NO_STATE, Hmm, WordPosition
from asradapt.features.mfcc import Mfcc
from asradapt.language.smoothing import train_ngram
from asradapt.lexicon.lexicon import Lexicon, Pronunciation
from asradapt.search.speech_model import SpeechModel

PHONES = ("a", "SIL", "b", "NOISE", "c")
FILLERS = ("SIL", "NOISE")
SPELLINGS = ("a", "ab", "ba", "cab", "bac", "acca", "cc")
"""A word's letters are its phones. The language model lacks the last word."""
TEXT = ("a cab", "ab ba cab", "bac a ab", "acca ba", "a cab bac", "ba ba acca a", "ab ba a")


def triphone_hmm(length=2, durations=1):
    """Every phone has states of its own in each context and word position, so no mix-up hides."""
    classes = [1, 0, 2, 0, 3]
    tying = torch.empty(len(WordPosition), len(PHONES), 4, 4)
    rows = {}
    for place in product(*map(range, tying.shape)):
        phone = PHONES[place[1]]
        tying[place] = rows.setdefault(phone if phone in FILLERS else place, len(rows))
    sequences = torch.arange(len(rows) * length).view(-1, length)
    exits = torch.rand(sequences.numel(), durations, generator=torch.Generator().manual_seed(0))
    return Hmm(PHONES, FILLERS, torch.tensor(classes), tying, sequences, 0.2 + 0.6 * exits)


def lexicon(spellings=SPELLINGS):
    return Lexicon.from_pronunciations(Pronunciation(word, tuple(word)) for word in spellings)


def ngram(order=3):
    return train_ngram([line.split() for line in TEXT], order)


def mixtures(codebooks, streams=1, gaussians=2, dim=6, full=False, fillers=None, seed=0):
    """Random, well separated Gaussians. `codebooks` lists each state's; `dim` is a stream's."""
    generator, codebooks = torch.Generator().manual_seed(seed), torch.as_tensor(codebooks)
    shape = (int(codebooks.max()) + 1, streams, gaussians, dim)
    means = 4 * torch.randn(shape, generator=generator)
    covariances = 0.2 + 0.3 * torch.rand(shape, generator=generator)
    if full:
        shared = 0.3 * torch.randn(shape, generator=generator)
        covariances = torch.diag_embed(covariances) + shared[..., None] * shared[..., None, :]
    weights = 0.2 + torch.rand(len(codebooks), streams, gaussians, generator=generator)
    weights /= weights.sum(-1, keepdim=True)
    return GaussianMixtures(means, covariances, weights, codebooks, fillers)


def speech_model(order=3, full=False):
    """Cross-word triphones over six-dimensional features."""
    hmm = triphone_hmm()
    acoustics = mixtures(range(hmm.num_states), full=full, fillers=hmm.filler_states())
    return SpeechModel(Mfcc(num_cepstra=2), acoustics, hmm, lexicon(), ngram(order), "toy", 4.0)


def state_chain(hmm, words):
    """The tied states that `words`, each a sequence of phones, pass through."""
    phones = [hmm.phones.index(phone) for word in words for phone in word]
    silence = hmm.phones.index(hmm.fillers[0])
    classes = hmm.context_classes.numpy()[[silence, *phones, silence]]
    positions = []
    for word in words:
        inner = [WordPosition.INTERNAL] * (len(word) - 2)
        several = [WordPosition.FIRST, *inner, WordPosition.LAST]
        positions += several if len(word) > 1 else [WordPosition.ONLY]
    tying, sequences = hmm.tying.numpy(), hmm.sequences.numpy()
    rows = [tying[place] for place in zip(positions, phones, classes, classes[2:])]
    return [int(state) for row in rows for state in sequences[row] if state != NO_STATE]


def sample(model, states, seed=0):
    """Features (frames, dim) drawn from the mixtures of `states`."""
    generator = torch.Generator().manual_seed(seed)
    weights = model.weights[states]
    chosen = torch.multinomial(weights.flatten(0, 1), 1, generator=generator).view(len(states), -1)
    at = model.codebooks[states, None], torch.arange(weights.shape[1]), chosen
    covariances = model.covariances[at]
    factors = torch.linalg.cholesky(covariances.diag_embed() if model.is_diagonal else covariances)
    noise = torch.randn(*factors.shape[:-1], 1, generator=generator).to(factors)
    return (model.means[at] + (factors @ noise)[..., 0]).flatten(1)


def speak(model, text, frames_per_state=3, seed=0):
    """The features and the states of `text`, such as "SIL a cab NOISE ba"."""
    words = [[word] if word in FILLERS else word for word in text.split()]
    states = torch.tensor(state_chain(model.hmm, words)).repeat_interleave(frames_per_state)
    return sample(model.acoustic_model, states, seed), states
