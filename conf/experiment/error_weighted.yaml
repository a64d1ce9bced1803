# @package _global_
# Oku and others: supervised, with more weight where the first pass was wrong.
# Tune weighting.{alpha,beta,lm_order}, acoustic.mllr.* and acoustic.map.*.
defaults:
  - supervised
  - override /weighting: error_weighted
