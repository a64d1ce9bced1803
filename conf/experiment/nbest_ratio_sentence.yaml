# @package _global_
# As nbest_ratio, keeping or rejecting whole sentences.
defaults:
  - nbest_ratio
  - _self_

weighting:
  unit: sentence
