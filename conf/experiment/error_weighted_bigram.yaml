# @package _global_
# As error_weighted_plain, learning from the errors of a bigram.
defaults:
  - error_weighted_plain
  - _self_

weighting:
  lm_order: 2
