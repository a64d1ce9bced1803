# One transform for all Gaussians. Other keys: mllr.yaml.
defaults:
  - mllr
  - _self_

mllr:
  classes: [1]
