# @package _global_
# Tsurumi and Nakagawa: MAP of means and covariances from recognised labels.
# Tune acoustic.sequential_map.{mean_prior,covariance_prior}.
defaults:
  - override /acoustic: sequential_map
