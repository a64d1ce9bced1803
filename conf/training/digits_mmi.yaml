# @package _global_
# The digits recipe, then discriminative training.
defaults:
  - digits
  - _self_

stages:
  mmi:
    _target_: asradapt.training.mmi.Mmi
    iterations: 4
