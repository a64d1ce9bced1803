defaults:
  - recognise
  - _self_
  - decode: default
  - acoustic: best
  - weighting: uniform
  - language: none
  - experiment: null
  - launch: quiet

output: ???
speaker: null

adaptation:
  supervised: true
