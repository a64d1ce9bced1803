# @package _global_
# Written by recipes/learned_weighting/train.py.
defaults:
- acoustic
- {override /weighting: learned}
- _self_
acoustic:
  fmllr: {prior: 79.5}
  fmllr_again: {prior: 72.1}
  mllr: {prior: 366.2}
  map: {mean_prior: 6.1, covariance_prior: 48.1, weight_prior: 11.9}
