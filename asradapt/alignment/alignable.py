"""Teaches a decoder the words of a text that it is to align."""

from collections.abc import Iterable

from asradapt.lexicon.lexicon import Pronunciation
from asradapt.lexicon.pronunciation import Pronouncer
from asradapt.search.decoder import Decoder


def alignable(
    decoder: Decoder, words: Iterable[str], pronouncer: Pronouncer
) -> tuple[Decoder, list[Pronunciation]]:
    """A decoder that can align `words` and recognises as before, and its new pronunciations."""
    lacking = [word for word in dict.fromkeys(words) if not decoder.can_align(word)]
    added = [entry for word in lacking for entry in pronouncer.pronounce(word)]
    return decoder.with_alignable_words(added), added
