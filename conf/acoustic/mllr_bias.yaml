# A shift only. Other keys: mllr.yaml.
defaults:
  - mllr
  - _self_

mllr:
  structure: bias
