# @package _global_
# As error_weighted, learning from the errors of a bigram.
defaults:
  - error_weighted
  - _self_

weighting:
  lm_order: 2
