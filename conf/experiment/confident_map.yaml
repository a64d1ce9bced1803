# @package _global_
# MAP on the words that the lattice is sure of.
# Tune weighting.{threshold,exponent} and acoustic.map.*.
defaults:
  - override /acoustic: map
  - override /weighting: posterior

weighting:
  threshold: 0.8
  exponent: 0.0
