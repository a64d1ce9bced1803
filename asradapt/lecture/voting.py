"""Where both recognisers hear a voice equally well, the surer one has the word."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean

from asradapt.lecture.combination import Evidence
from asradapt.lecture.proposals import NEVER_WRITTEN, Proposal, differences, rewritten
from asradapt.lecture.tokens import Token, spoken_words
from asradapt.lecture.weighing import applied

_OF_NO_WORD = 0.5
"""The confidence of a recogniser that heard nothing there."""
_HEAD_START = 0.1


def outvoted(
    tokens: Sequence[Token], confidences: Sequence[float], evidence: Evidence
) -> list[Proposal]:
    """Our own words, for each stretch of `tokens` that has a lower mean confidence than they."""
    changes = list(_won(tokens, confidences, evidence))
    changed, places = applied(tokens, changes)
    if not changes or not changed:
        return []
    log_probs = evidence.score([token.written for token in changed])
    scored = [replace(token, log_prob=own) for token, own in zip(changed, log_probs, strict=True)]
    return [replace(own, tokens=tuple(scored[at] for at in places[own])) for own in changes]


def _won(
    tokens: Sequence[Token], confidences: Sequence[float], evidence: Evidence
) -> Iterator[Proposal]:
    terms, calibration = evidence.course.terms, evidence.aligner.decoder.model.calibration
    ours = evidence.heard.timed_words(0.0, evidence.frame_shift, calibration)
    for old, new in differences(tokens, [Token(word.text, (word.text,)) for word in ours]):
        words, theirs = [ours[at].text for at in new], tokens[old.start : old.stop]
        is_term = any(terms.spelled_like([token.written]) for token in theirs)
        if is_term or words == spoken_words(theirs) or not NEVER_WRITTEN.isdisjoint(words):
            continue
        sure = fmean([ours[at].confidence for at in new] or [_OF_NO_WORD])
        if sure + _HEAD_START > fmean([confidences[at] for at in old] or [_OF_NO_WORD]):
            cores = [terms.spelling(word) for word in words]
            yield Proposal(old, rewritten(tokens, old, cores, evidence), "ours")
