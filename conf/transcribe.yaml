defaults:
  - recognise
  - _self_
  - decode: default
  - acoustic: none
  - weighting: uniform
  - language: none
  - experiment: default
  - launch: quiet

output: outputs
unit: word
