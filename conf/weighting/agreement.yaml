# Needs others=.
_target_: asradapt.weighting.agreement.Agreement
unit: word  # or syllable, phone
threshold: 1.0
otherwise: 0.0
