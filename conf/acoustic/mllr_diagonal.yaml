# A scale and a shift for each dimension. Other keys: mllr.yaml.
defaults:
  - mllr
  - _self_

mllr:
  structure: diagonal
