# @package _global_
# The best unsupervised acoustic adaptation, without language adaptation.
defaults:
  - override /acoustic: learned
  - override /weighting: learned

adaptation:
  folds: 8
  iterations: 2
  searches: 1
  min_change: 0.05
  min_seconds: 6.0
