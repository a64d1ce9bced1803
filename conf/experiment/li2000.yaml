# @package _global_
# Li, Liu and Liu as written: maximum-likelihood MLLR of means over a few classes, on the phones
# that beat the other four of the five best candidates.
defaults:
  - nbest_ratio
  - _self_

acoustic:
  mllr:
    classes: [1, 2, 4]
    prior: 0.0
    min_frames: 500.0
