# Statics, deltas and second deltas are transformed apart. Other keys: mllr.yaml.
defaults:
  - mllr
  - _self_

mllr:
  structure: block
