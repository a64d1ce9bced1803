# @package _global_
# MLLR and then MAP, on all recognised frames.
# Tune acoustic.mllr.* and acoustic.map.*.
defaults:
  - override /acoustic: mllr_map
