# @package _global_
# The upper bound: MLLR and then MAP on the words of reference=. Each segment is recognised with a
# model adapted on the other folds. Choose any acoustic=, and tune adaptation.folds.
defaults:
  - override /acoustic: mllr_map

adaptation:
  supervised: true
  folds: 4
