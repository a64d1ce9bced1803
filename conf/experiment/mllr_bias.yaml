# @package _global_
# Bias-only MLLR, on all recognised frames.
# Tune acoustic.mllr.{classes,structure,prior,min_frames,scale_variances}.
defaults:
  - override /acoustic: mllr_bias
