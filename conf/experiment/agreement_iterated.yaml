# @package _global_
# As agreement, repeated until few words change. Tune adaptation.{iterations,min_change}.
defaults:
  - agreement
  - _self_

adaptation:
  iterations: 4
  min_change: 0.02
