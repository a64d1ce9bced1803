"""English syllables as acoustic units, from ARPAbet pronunciations by rule."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

from asradapt.errors import AsrAdaptError
from asradapt.lexicon.lexicon import Lexicon, Pronunciation

JOINER = "_"
"""Stands between the phones in the name of a syllable, as in `K_AE_T`."""

_VOWELS = "AA AE AH AO AW AX AXR AY EH ER EY IH IX IY OW OY UH UW UX"
_CLUSTERS = (
    "P_L P_R P_Y B_L B_R B_Y T_R T_W D_R D_W K_L K_R K_W K_Y G_L G_R G_W G_Y F_L F_R F_Y V_Y TH_R "
    "TH_W SH_R HH_W HH_Y M_Y S_F S_K S_L S_M S_N S_P S_T S_W S_P_L S_P_R S_P_Y S_T_R S_K_R S_K_W "
    "S_K_Y S_K_L"
)
_NUCLEI = frozenset(_VOWELS.split())
_ONSET_CLUSTERS = frozenset(_CLUSTERS.split())


def syllables(phones: Sequence[str]) -> list[str]:
    """One for each vowel. Each begins with as many consonants as could begin an English word.

    >>> syllables("EH K S T R AH".split())
    ['EH_K', 'S_T_R_AH']
    """
    nuclei = [place for place, phone in enumerate(phones) if phone.upper() in _NUCLEI]
    starts = [
        next(start for start in range(previous + 1, vowel + 1) if _is_onset(phones[start:vowel]))
        for previous, vowel in pairwise(nuclei)
    ]
    return [JOINER.join(phones[start:end]) for start, end in pairwise([0, *starts, len(phones)])]


def _is_onset(consonants: Sequence[str]) -> bool:
    name = JOINER.join(consonants).upper()
    return name in _ONSET_CLUSTERS if len(consonants) > 1 else name != "NG"


def syllable_lexicon(lexicon: Lexicon, word_counts: Mapping[str, int], min_count: int) -> Lexicon:
    """The same words in syllables. One spoken less than `min_count` times stays as its phones."""
    if _NUCLEI.isdisjoint(phone.upper() for phone in lexicon.phones):
        raise AsrAdaptError("English syllables need a lexicon in ARPAbet, with vowels such as AH")
    counts: Counter[str] = Counter()
    for word, count in word_counts.items():
        variants = lexicon.pronunciations(word)
        for variant in variants:
            for syllable in syllables(variant.phones):
                counts[syllable] += -(-count // len(variants))

    def units(phones: Sequence[str]) -> tuple[str, ...]:
        return tuple(
            unit
            for syllable in syllables(phones)
            for unit in ([syllable] if counts[syllable] >= min_count else syllable.split(JOINER))
        )

    return Lexicon.from_pronunciations(
        Pronunciation(word, units(phones), log_prob) for word, phones, log_prob in lexicon.entries()
    )
