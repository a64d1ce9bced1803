# @package _global_
# As nbest_ratio, keeping or rejecting whole syllables.
defaults:
  - nbest_ratio
  - _self_

weighting:
  unit: syllable
