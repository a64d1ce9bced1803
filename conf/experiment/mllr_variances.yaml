# @package _global_
# MLLR with variance scaling, on all recognised frames.
# Tune acoustic.mllr.{classes,structure,prior,min_frames,scale_variances}.
defaults:
  - override /acoustic: mllr_variances
