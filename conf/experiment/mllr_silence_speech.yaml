# @package _global_
# MLLR with a silence and a speech class, on all recognised frames.
# Tune acoustic.mllr.{classes,structure,prior,min_frames,scale_variances}.
defaults:
  - override /acoustic: mllr_silence_speech
