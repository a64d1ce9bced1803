# @package _global_
defaults:
  - override /acoustic: best

adaptation:
  folds: 6
