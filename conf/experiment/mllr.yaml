# @package _global_
# MLLR over a regression-class tree, on all recognised frames.
# Tune acoustic.mllr.{classes,structure,prior,min_frames,scale_variances}.
defaults:
  - override /acoustic: mllr
