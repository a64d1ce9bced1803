"""Our recogniser as the judge of the network's words."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from asradapt.errors import AsrAdaptError
from asradapt.lecture import confidence
from asradapt.lecture.combination import Combination, Evidence
from asradapt.lecture.proposals import Proposal, proposals, rewritten
from asradapt.lecture.sounds import likeness, short_runs
from asradapt.lecture.terms import has_own_spelling
from asradapt.lecture.tidying import without, without_disfluencies
from asradapt.lecture.tokens import Token, core, split_token, spoken_words
from asradapt.lecture.voting import outvoted
from asradapt.lecture.weighing import Weighed, Weights, applied, best_changes, weigh
from asradapt.lecture.window_aligner import unplaced_runs
from asradapt.runtime.timing import Seconds
from asradapt.transcript.words import Word

_SHORTEST_SKIPPED: Seconds = 1.2
_FEWEST_SKIPPED_WORDS = 4
_SURE_OF_SKIPPED = 0.5
_AGREEING = 0.5
"""Two hearings of the same speech have at least this `likeness`; unrelated ones have about 0.35."""
_MOST_SWALLOWED = 2
_DOUBTED = -1.5
_MOST_ALTERNATIVES = 4
_RARE_LOG_PROB = -13.0
_LONGEST_SPELLING = 4


class Judge(Combination):
    """Keeps the network's text, except where the sound and the course speak against it.

    Args:
        drop_unsupported: leave out words that the sound does not support.
        recover_skipped: have the network listen again where only our recogniser heard speech.
        network_calls: how often for a window the network may score proposed changes; 0 makes none.
        tidy: leave out hesitations and stutters.
        weights: as `Weights` takes them.
    """

    def __init__(
        self,
        drop_unsupported: bool = True,
        recover_skipped: bool = True,
        network_calls: int = 2,
        tidy: bool = True,
        weights: dict[str, float] | None = None,
    ) -> None:
        if type(network_calls) is not int or network_calls < 0:
            raise AsrAdaptError(f"network_calls={network_calls}: give a whole number, 0 or more")
        if unknown := (weights or {}).keys() - vars(Weights()).keys():
            known = ", ".join(vars(Weights()))
            raise AsrAdaptError(f"weights.{min(unknown)} is not one of {known}")
        self.drop_unsupported, self.recover_skipped = drop_unsupported, recover_skipped
        self.network_calls, self.tidy = network_calls, tidy
        self.weights = Weights(**weights or {})

    def combine(self, evidence: Evidence) -> list[Word]:
        tokens = list(evidence.tokens)
        if self.drop_unsupported and _is_no_speech(evidence):
            tokens = []
        tokens = self._placed(tokens, evidence)
        if self.recover_skipped and (found := list(_recovered(tokens, evidence))):
            tokens = self._placed(applied(tokens, found)[0], evidence)
        if not tokens:
            return []
        weighed = weigh(tokens, proposals(tokens, evidence), evidence)
        changes = self.choose(tokens, weighed, evidence)
        tokens = _with_alternatives(tokens, weighed, self.weights)
        tokens = _changed(tokens, changes, evidence)
        tokens = _changed(tokens, list(_respellings(tokens, evidence)), evidence)
        if any(not token.frames for token in tokens) or changes:
            tokens = _timed(tokens, evidence)
        if evidence.course.is_ours_equal and tokens:
            tokens = self._voted(tokens, evidence)
        tokens = without_disfluencies(tokens) if self.tidy else tokens
        if not tokens:
            return []
        cues = confidence.cues(tokens, evidence.heard)
        return list(_words(tokens, self.confidences(tokens, cues), evidence.frame_shift))

    def choose(
        self, tokens: Sequence[Token], weighed: Sequence[Weighed], evidence: Evidence
    ) -> list[Proposal]:
        """The changes to make."""
        return best_changes(tokens, weighed, evidence, self.weights, self.network_calls)

    def confidences(self, tokens: Sequence[Token], cues: np.ndarray) -> np.ndarray:
        """(tokens,) from their `cues` (tokens, cues)."""
        return confidence.confidences(cues)

    def _voted(self, tokens: list[Token], evidence: Evidence) -> list[Token]:
        chances = self.confidences(tokens, confidence.cues(tokens, evidence.heard))
        if not (changes := outvoted(tokens, chances.tolist(), evidence)):
            return tokens
        return _timed(_changed(tokens, changes, evidence), evidence)

    def _placed(self, tokens: Sequence[Token], evidence: Evidence) -> list[Token]:
        placed, alignment = evidence.aligner.place(tokens)
        if self.drop_unsupported and alignment is not None:
            runs = (run for run in unplaced_runs(placed) if _is_unsupported(placed, run, evidence))
            placed = without(placed, {at for run in runs for at in run})
        return evidence.aligner.with_all_frames(placed)


def _timed(tokens: Sequence[Token], evidence: Evidence) -> list[Token]:
    return evidence.aligner.with_all_frames(evidence.aligner.place(tokens)[0])


def _is_unsupported(tokens: Sequence[Token], run: range, evidence: Evidence) -> bool:
    """A quick word or two often leave no trace that our HMMs can find, so those need doubt too."""
    words = [word for at in run for word in tokens[at].spoken]
    if not all(map(evidence.aligner.decoder.can_align, words)):
        return False
    log_prob = sum(tokens[at].log_prob for at in run) / len(run)
    if len(run) <= _MOST_SWALLOWED:
        return len(run) == len(tokens) or log_prob < _DOUBTED
    # A network makes words up at the ends of a window, and repeats itself at length.
    is_at_end = run.start == 0 or run.stop == len(tokens)
    return is_at_end or len(run) > 3 * _MOST_SWALLOWED or log_prob < _DOUBTED / 3


def _sound_alike(first: Sequence[str], second: Sequence[str], evidence: Evidence) -> bool:
    sounds = evidence.course.sounds
    return bool(likeness([sounds(first)], [sounds(second)])[0, 0] >= _AGREEING)


def _is_no_speech(evidence: Evidence) -> bool:
    """Each recogniser may make up words over music, but not the same ones."""
    said = spoken_words(evidence.tokens)
    doubted = evidence.no_speech > 0.3 or 3 * len(evidence.heard.words) < len(said)
    return doubted and not _sound_alike(said, evidence.heard.words, evidence)


def _recovered(tokens: Sequence[Token], evidence: Evidence) -> Iterator[Proposal]:
    """Insertions, where our words lie between the network's and it hears the like on its own."""
    ours = evidence.heard.timed_words(0.0, evidence.frame_shift)
    edges = evidence.frame_shift * np.array([(own.start, own.end) for own in tokens]).reshape(-1)
    places = np.searchsorted(edges, [(word.start + word.end) / 2 for word in ours])
    for place, run in groupby(zip(places.tolist(), ours), lambda pair: pair[0]):
        words = [word for _, word in run]
        if (
            place % 2 == 0
            and len(words) >= _FEWEST_SKIPPED_WORDS
            and sum(word.end - word.start for word in words) >= _SHORTEST_SKIPPED
            and np.mean([word.confidence for word in words]) >= _SURE_OF_SKIPPED
        ):
            start = max(words[0].start - 0.3, edges[place - 1] if place else 0.0)
            end = min([words[-1].end + 0.3, *edges[place : place + 1]])
            found = evidence.listen_again(start, end)
            said = spoken_words(found)
            if _sound_alike(said, [word.text for word in words], evidence):
                yield Proposal(range(place // 2, place // 2), tuple(found), "rival")


def _respellings(tokens: Sequence[Token], evidence: Evidence) -> Iterator[Proposal]:
    """Runs that have the letters of a term with a spelling of its own; the longest first."""
    taken: set[int] = set()
    terms = evidence.course.terms
    for run in sorted(
        short_runs(len(tokens), _LONGEST_SPELLING) if len(terms) else [], key=len, reverse=True
    ):
        written = [tokens[at].written for at in run]
        term = terms.spelled_like(written)
        is_broken = any(set(split_token(own)[2]) - {"."} for own in written[:-1])
        if term is None or is_broken or not taken.isdisjoint(run):
            continue
        if core(written[0]).lower() == "dot" and not term.written.startswith("."):
            continue
        if core(written[-1]).lower() == "dot" or (term.written.startswith(".") and len(run) == 1):
            continue
        # A common word is not split or respelled after a slip in the texts.
        is_common = len(run) == 1 and terms.log_prob(tokens[run.start].spoken) > _RARE_LOG_PROB
        is_rare = terms.log_prob(term.spoken) < _RARE_LOG_PROB and not is_common
        if has_own_spelling(term.written) or is_rare:
            taken.update(run)
            new = rewritten(tokens, run, term.written.split(), evidence)
            if [own.written for own in new] != written:
                log_prob = max(tokens[at].log_prob for at in run)
                yield Proposal(run, tuple(replace(own, log_prob=log_prob) for own in new), "term")


def _changed(
    tokens: Sequence[Token], changes: Sequence[Proposal], evidence: Evidence
) -> list[Token]:
    """The text with those changes, each of which remembers what stood there."""
    changed, places = applied(tokens, changes)
    for change, own in places.items():
        old = [tokens[at] for at in change.places]
        before = " ".join(token.replaces or token.written for token in old)
        is_term = change.source in ("term", "correction") or any(
            evidence.course.terms.spelled_like([token.written]) for token in change.tokens
        )
        if own:
            replaces = before if is_term and old else None
            alternatives = (before,) if len(own) == 1 else ()
            changed[own.start] = replace(
                changed[own.start], alternatives=alternatives, replaces=replaces
            )
    return changed


def _with_alternatives(
    tokens: Sequence[Token], weighed: Sequence[Weighed], weights: Weights
) -> list[Token]:
    """Each token with the best of what the recognisers heard in the place of just that token."""
    found: dict[int, list[str]] = {}
    for own in sorted(weighed, key=lambda own: -own.margin(weights)):
        if len(own.proposal.places) == 1 and (
            own.proposal.source != "term" or own.margin(weights) > -2
        ):
            written = " ".join(token.written for token in own.proposal.tokens)
            found.setdefault(own.proposal.places.start, []).append(written)
    return [
        replace(token, alternatives=tuple(found.get(at, ())[:_MOST_ALTERNATIVES]))
        for at, token in enumerate(tokens)
    ]


def _words(tokens: Sequence[Token], confidences: np.ndarray, shift: Seconds) -> Iterator[Word]:
    for token, chance in zip(tokens, confidences.round(3).tolist(), strict=True):
        for at, (word, (start, end)) in enumerate(zip(token.spoken, token.frames, strict=True)):
            extras = ("",) if at else (token.written, token.alternatives, token.replaces)
            yield Word(word, start * shift, end * shift, chance, *extras)  # type: ignore[arg-type]
