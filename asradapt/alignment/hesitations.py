"""Puts back what a caption editor takes out."""

from collections.abc import Sequence

from asradapt.transcript.edit_distance import aligned_places

HESITATIONS = frozenset({"ah", "eh", "er", "erm", "hm", "hmm", "mm", "uh", "uhm", "um", "umm"})


def with_hesitations(corrected: Sequence[str], heard: Sequence[str]) -> list[str]:
    """`corrected`, with the hesitations that were `heard` where it has nothing.

    Otherwise their frames would be forced into the words beside them. One that was corrected to a
    word stays corrected. Fillers need no help, since every alignment allows them. So this is for
    hesitations that were heard as words, as by a model that lacks the fillers' phones.
    """
    words = []
    for known, found in aligned_places(corrected, heard):
        if known is not None:
            words.append(corrected[known])
        elif found is not None and heard[found] in HESITATIONS:
            words.append(heard[found])
    return words
