# Also scales the variances of each class. Other keys: mllr.yaml.
defaults:
  - mllr
  - _self_

mllr:
  scale_variances: true
