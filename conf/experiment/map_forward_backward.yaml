# @package _global_
# MAP of means from forward-backward statistics.
# Tune acoustic.map.{mean_prior,covariance_prior,weight_prior,floor}.
defaults:
  - override /acoustic: map

adaptation:
  labels: forward_backward
