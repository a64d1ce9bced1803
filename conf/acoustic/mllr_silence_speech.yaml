# One transform for silence and one for speech. Other keys: mllr.yaml.
defaults:
  - mllr
  - _self_

mllr:
  classes: [1, 2]
