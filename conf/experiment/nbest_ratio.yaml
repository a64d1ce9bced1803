# @package _global_
# Li, Liu and Liu: MLLR on the phones that beat their N-best rivals.
# Tune weighting.{unit,threshold,candidates} and acoustic.mllr.*.
defaults:
  - override /acoustic: mllr
  - override /weighting: nbest_ratio
