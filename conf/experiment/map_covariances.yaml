# @package _global_
# MAP of means and covariances, on all recognised frames.
# Tune acoustic.map.{mean_prior,covariance_prior,weight_prior,floor}.
defaults:
  - override /acoustic: map_covariances
