# @package _global_
# Oku and others' equation 2 with one alpha for every update, so it takes any acoustic=.
# Tune weighting.{alpha,beta,lm_order}, acoustic.mllr.* and acoustic.map.*.
defaults:
  - supervised
  - override /weighting: error_weighted
