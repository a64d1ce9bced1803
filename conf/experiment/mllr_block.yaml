# @package _global_
# Block-diagonal MLLR, on all recognised frames.
# Tune acoustic.mllr.{classes,structure,prior,min_frames,scale_variances}.
defaults:
  - override /acoustic: mllr_block
