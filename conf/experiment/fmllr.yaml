# @package _global_
# Feature-space MLLR, on all recognised frames.
# Tune acoustic.fmllr.{structure,prior,min_frames,iterations}.
defaults:
  - override /acoustic: fmllr
