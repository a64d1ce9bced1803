"""Decides which proposals to take, by sound, by the n-grams and by the network's own scores."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch

from asradapt.language.base import NO_WORD, LanguageModel
from asradapt.lecture.combination import Evidence
from asradapt.lecture.proposals import Proposal
from asradapt.lecture.terms import UNKNOWN_LOG_PROB
from asradapt.lecture.tokens import Token, spoken_words

_CONTEXT = 2
"""So many tokens after a change are scored with it."""
_LARGEST_GAIN = 15.0
_WORST_SOUND = -3.0
"""No text and no earlier correction outweighs the sound beyond this."""
_USUAL_SURPRISE = 0.5
_HOPED_FOR = -1.0
"""The network is asked about a change only if it would be taken with this much from it."""


@dataclass(frozen=True)
class Weights:
    """A change is taken if its gains, in natural logs, times these, add up to over `threshold`.

    Attributes:
        sound: for our acoustic model's gain.
        language: for the general n-gram's.
        course: for what the course and the talk's own words add to that.
        network: for the network's.
        shortening: for each letter that it removes. Our HMMs overrate short words in quick speech.
        doubt: for how unsure the network is of the whole window, as it is of a strong accent.
        term, correction: the head start of a term that merely sounds alike, and of a correction
            that somebody made before.
    """

    sound: float = 0.3
    language: float = 0.3
    course: float = 0.8
    network: float = 0.5
    shortening: float = -0.5
    doubt: float = 3.0
    term: float = -2.0
    correction: float = 1.0
    threshold: float = 1.7


@dataclass
class Weighed:
    """A proposal's gains over the text as it stands. `network` is None until it has been asked."""

    proposal: Proposal
    sound: float
    language: float
    course: float
    shortening: int
    doubt: float
    network: float | None = None

    def margin(self, weights: Weights) -> float:
        """Above 0, the change is worth making."""
        if self.sound < _WORST_SOUND:
            return -math.inf
        network = _HOPED_FOR if self.network is None else self.network
        head_start = {"term": weights.term, "correction": weights.correction}
        return (
            weights.sound * self.sound
            + weights.language * self.language
            + weights.course * self.course
            + weights.network * network
            + weights.shortening * self.shortening
            + weights.doubt * self.doubt
            + head_start.get(self.proposal.source, 0.0)
            - weights.threshold
        )


def weigh(
    tokens: Sequence[Token], proposals: Sequence[Proposal], evidence: Evidence
) -> list[Weighed]:
    """The gains by sound and by the n-grams, for those proposals whose words fit the audio."""

    def words(first: int, end: int) -> tuple[str, ...]:
        return tuple(spoken_words(tokens[max(0, first) : end]))

    choices, phrases = [], []
    for proposal in proposals:
        first, end = proposal.places.start, proposal.places.stop
        # From one word before to one after, with the pauses beside them.
        start = tokens[first - 2].end if first > 1 else 0
        stop = tokens[end + 1].start if end + 1 < len(tokens) else evidence.aligner.num_frames
        for middle in words(first, end), proposal.spoken:
            choices.append((words(first - 1, first) + middle + words(end, end + 1), start, stop))
            phrases.append((words(first - _CONTEXT, first), middle + words(end, end + _CONTEXT)))
    distinct = list(dict.fromkeys(choices))
    fits = dict(zip(distinct, evidence.aligner.fits(distinct), strict=True))
    general, informed = (_log_probs(own, phrases) for own in (evidence.general, evidence.informed))
    scores = np.stack([[fits[own] for own in choices], general, informed - general], 1)
    surprise = -np.mean([max(token.log_prob, -5.0) for token in tokens])
    doubt, weighed = float(np.clip(surprise - _USUAL_SURPRISE, 0, 1)), []
    for proposal, old, new in zip(proposals, scores[::2], scores[1::2], strict=True):
        if np.isfinite(new[0]):
            sound, language, course = (new - old).tolist()
            before = words(proposal.places.start, proposal.places.stop)
            shortening = max(0, len("".join(before)) - len("".join(proposal.spoken)))
            weighed.append(
                Weighed(
                    proposal,
                    min(sound, _LARGEST_GAIN),
                    language,
                    course,
                    shortening,
                    doubt * (proposal.source != "term"),
                )
            )
    return weighed


def ask_network(tokens: Sequence[Token], weighed: Sequence[Weighed], evidence: Evidence) -> None:
    """Set `network` for as many of `weighed`, from the first, as one text can hold apart."""
    chosen = _apart([own for own in weighed if own.network is None], _CONTEXT)
    if not chosen:
        return
    changed, places = applied(tokens, [own.proposal for own in chosen])
    log_probs = evidence.score([token.written for token in changed])
    for own in chosen:
        old, new = own.proposal.places, places[own.proposal]
        before = sum(token.log_prob for token in tokens[old.start : old.stop + _CONTEXT])
        gain = sum(log_probs[new.start : new.stop + _CONTEXT]) - before
        own.network = max(gain, -_LARGEST_GAIN)
        scored = (replace(changed[at], log_prob=log_probs[at]) for at in new)
        own.proposal = replace(own.proposal, tokens=tuple(scored))


def best_changes(
    tokens: Sequence[Token],
    weighed: Sequence[Weighed],
    evidence: Evidence,
    weights: Weights,
    calls: int,
) -> list[Proposal]:
    """The proposals to take, none touching another, after up to `calls` calls of the network."""

    def promising() -> list[Weighed]:
        return sorted(
            (own for own in weighed if own.margin(weights) > 0),
            key=lambda own: -own.margin(weights),
        )

    for _ in range(calls):
        ask_network(tokens, promising(), evidence)
    return [
        own.proposal for own in _apart([own for own in promising() if own.network is not None], 0)
    ]


def applied(
    tokens: Sequence[Token], proposals: Sequence[Proposal]
) -> tuple[list[Token], dict[Proposal, range]]:
    """The text with those changes, and the places of each change in it."""
    changed: list[Token] = []
    places, done = {}, 0
    for proposal in sorted(proposals, key=lambda own: own.places.start):
        changed += tokens[done : proposal.places.start]
        places[proposal] = range(len(changed), len(changed) + len(proposal.tokens))
        changed += proposal.tokens
        done = proposal.places.stop
    return [*changed, *tokens[done:]], places


def _apart(weighed: Sequence[Weighed], gap: int) -> list[Weighed]:
    """From the first on, those with at least `gap` tokens between them and all that were chosen."""
    chosen: list[Weighed] = []
    taken: set[int] = set()
    for own in weighed:
        places = own.proposal.places
        reach = range(places.start, max(places.stop, places.start + 1) + gap)
        if taken.isdisjoint(reach):
            chosen.append(own)
            taken.update(reach)
    return chosen


def _log_probs(
    model: LanguageModel, phrases: Sequence[tuple[Sequence[str], Sequence[str]]]
) -> np.ndarray:
    """For each history and the words after it, the log-probability of those words."""
    rows, owners = [], []
    for owner, (history, words) in enumerate(phrases):
        ids = [NO_WORD] * _CONTEXT + model.vocabulary.ids([*history, *words])
        for end in range(len(ids) - len(words), len(ids)):
            rows.append(ids[end - _CONTEXT : end + 1])
            owners.append(owner)
    if not rows:
        return np.zeros(len(phrases))
    table = torch.tensor(rows, device=model.device)
    scores = model(table[:, :-1], table[:, -1].clamp(min=0)).clamp(min=UNKNOWN_LOG_PROB)
    scores = scores.masked_fill(table[:, -1] == NO_WORD, UNKNOWN_LOG_PROB)
    return np.bincount(owners, scores.cpu().numpy(), len(phrases))
