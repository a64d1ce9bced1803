defaults:
  - recognise
  - _self_
  - decode: default
  - acoustic: none
  - weighting: uniform
  - launch: quiet

output: aligned
