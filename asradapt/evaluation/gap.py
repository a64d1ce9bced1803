"""Unsupervised adaptation measured against its upper bound."""


def gap_closed(start: float, method: float, supervised: float) -> float | None:
    """The share of the way from error rate `start` to `supervised` that `method` goes.

    It is above 1 if the method beats supervision, and None if supervision gains nothing.
    """
    return (start - method) / (start - supervised) if supervised < start else None
