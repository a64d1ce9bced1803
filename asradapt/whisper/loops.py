"""Whisper sometimes repeats a phrase until its window is full."""

from collections.abc import Sequence

_LONGEST_LOOP = 30
_MOST_REPEATS = 3
_MARKS = """\"'“”‘’«»()[]¿¡.,;:!?…"""


def without_loops(tokens: Sequence[str]) -> list[str]:
    """A phrase that comes more than a few times in a row is cut down to those few."""
    kept: list[str] = []
    keys: list[str] = []
    for token in tokens:
        kept.append(token)
        keys.append(token.strip(_MARKS).casefold())
        for length in range(1, _LONGEST_LOOP + 1):
            most = _MOST_REPEATS + (5 if length == 1 else 0)  # digits, as in "0 0 0 0 1"
            if keys[-length * (most + 1) :] == keys[-length:] * (most + 1):
                del kept[-length:], keys[-length:]
    return kept
