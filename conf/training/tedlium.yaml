# @package _global_
# Sized for the 452 hours of release 3 by the usual ratios; not tuned on them.
defaults:
  - triphones

reader:
  _target_: asradapt.training.corpora.read_tedlium
chunk_seconds: 1800

stages:
  flat_start:
    hours: 3.0
  align_monophones:
    hours: 30.0
  first_tree:
    states: 2500
  tree:
    states: 5000
  triphones:
    iterations: 16
    gaussians: 24
