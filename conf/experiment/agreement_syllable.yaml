# @package _global_
# As agreement, by syllables instead of words.
defaults:
  - agreement
  - _self_

weighting:
  unit: syllable
