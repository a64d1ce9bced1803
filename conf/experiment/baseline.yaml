# @package _global_
# One pass, without adaptation.
adaptation:
  iterations: 0
