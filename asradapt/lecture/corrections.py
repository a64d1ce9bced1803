"""Compares corrected captions with the network's words: what was really said, and what misheard.

Captions leave out fillers, repeats and asides, and have typos. As in Oku and others, "Speaker
Adaptation Intensively Weighted on Mis-Recognized Speech Segments", that is put right first.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from itertools import accumulate, pairwise

from asradapt.lecture.proposals import differences
from asradapt.lecture.sounds import Sounds, likeness, short_runs
from asradapt.lecture.terms import Terms
from asradapt.lecture.tokens import Token, core, ends_sentence, in_place_of, spoken_words

_LONGEST_CORRECTION = 8
"""A longer difference is a passage that only one side has."""
_LONGEST_MISHEARING = 4
_ALIKE = 0.45
_TYPO = 0.8
"""Of a caption's letters, the share that must be the heard word's for it to be a slip of it."""
_LEAST_AGREEMENT = 0.25
_SURE = -0.5
"""The network's mean log-probability from which its words stand against captions that differ."""


@dataclass
class Comparison:
    """The result for one recording.

    Attributes:
        said: for each window, its tokens as they were really spoken; empty if it has no captions.
        captions: of those, the ones that the captions have.
        sentences: the captions, without their typos.
        mishearings: how often some spoken words were corrected to some written ones with a term.
    """

    said: list[list[Token]]
    captions: list[list[Token]]
    sentences: list[str] = field(default_factory=list)
    mishearings: Counter[tuple[str, str]] = field(default_factory=Counter)

    def add(self, window: int, tokens: Sequence[Token]) -> None:
        self.said[window] += tokens
        self.captions[window] += tokens


def compare(
    windows: Sequence[Sequence[Token]],
    passages: Sequence[Sequence[Token]],
    terms: Terms,
    sounds: Sounds,
    is_word: Callable[[str], bool],
) -> Comparison:
    """`windows` hold what was heard, and `passages` the captions, whose `terms` are given."""
    heard = [token for window in windows for token in window]
    owners = [at for at, window in enumerate(windows) for _ in window]
    captions = [token for passage in passages for token in passage]
    uses = Counter(token.spoken for token in captions)
    found = Comparison([[] for _ in windows], [[] for _ in windows])
    mended, agreed, done = [token.written for token in captions], [0] * len(windows), 0

    def is_typo(ours: Token, theirs: Token) -> bool:
        """The caption has no word that anybody knows, where a word much like it was heard."""
        is_slip = uses[theirs.spoken] == 1 and not all(map(is_word, theirs.spoken))
        letters = SequenceMatcher(None, "".join(ours.spoken), "".join(theirs.spoken)).ratio()
        is_plain = core(theirs.written).isalpha() and core(theirs.written).islower()
        return is_slip and is_plain and letters >= _TYPO and all(map(is_word, ours.spoken))

    for old, new in [*differences(heard, captions), (range(len(heard), len(heard)), range(0))]:
        for at in range(done, old.start):
            found.add(owners[at], [heard[at]])
            agreed[owners[at]] += 1
        done = old.stop
        ours, theirs = [heard[at] for at in old], [captions[at] for at in new]
        if len(ours) == len(theirs) == 1 and is_typo(ours[0], theirs[0]):
            [mended[new.start]] = in_place_of([theirs[0].written], [core(ours[0].written)], False)
            theirs = []
        if not theirs or max(len(ours), len(theirs)) > _LONGEST_CORRECTION or not heard:
            for at in old:
                found.said[owners[at]] += [heard[at]]
            continue
        run, alike = _best_run(ours, theirs, sounds)
        owner = owners[min(old.start, len(heard) - 1)]
        is_sure = sum(token.log_prob for token in ours) >= _SURE * len(ours)
        if ours and is_sure and alike < _ALIKE and len(theirs) <= len(ours):
            found.said[owner] += ours  # The captions say it otherwise.
        else:  # Words beside the misheard ones are those that the captions leave out.
            run = run if is_sure else range(len(ours))
            replaced = [token.written for token in ours[run.start : run.stop]]
            written = in_place_of(replaced, [core(token.written) for token in theirs], False)
            found.said[owner] += ours[: run.start]
            found.add(owner, [replace(t, written=w) for t, w in zip(theirs, written)])
            found.said[owner] += ours[run.stop :]
        found.mishearings.update(_mishearings(ours, theirs, terms, sounds))
    for at, window in enumerate(windows):
        if agreed[at] < _LEAST_AGREEMENT * len(window):
            found.said[at], found.captions[at] = [], []
    found.sentences = list(_sentences(mended, passages))
    return found


def _best_run(
    ours: Sequence[Token], theirs: Sequence[Token], sounds: Sounds
) -> tuple[range, float]:
    """The run of `ours` that sounds most like `theirs`, and its likeness."""
    if not (runs := short_runs(len(ours), len(theirs) + _LONGEST_MISHEARING)):
        return range(0), 0.0
    candidates = [sounds(spoken_words(ours[run.start : run.stop])) for run in runs]
    alike = likeness(candidates, [sounds(spoken_words(theirs))])[:, 0]
    return runs[int(alike.argmax())], float(alike.max())


def _mishearings(
    ours: Sequence[Token], theirs: Sequence[Token], terms: Terms, sounds: Sounds
) -> Iterator[tuple[str, str]]:
    for token in theirs:
        if (term := terms.spelled_like([token.written])) is not None:
            run, alike = _best_run(ours, [token], sounds)
            heard = spoken_words(ours[run.start : run.stop])
            if alike >= _ALIKE and tuple(heard) != token.spoken:
                yield " ".join(heard), term.written


def _sentences(written: Sequence[str], passages: Sequence[Sequence[Token]]) -> Iterator[str]:
    """Cut at full stops; captions that have hardly any are cut at their own lines."""
    ends = [at + 1 for at, token in enumerate(written) if ends_sentence(token)]
    if 60 * len(ends) < len(written):
        ends = list(accumulate(map(len, passages)))
    for first, end in pairwise([0, *ends, len(written)]):
        if first < end:
            yield " ".join(written[first:end])
