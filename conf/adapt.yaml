defaults:
  - recognise
  - _self_
  - decode: default
  - acoustic: best
  - weighting: uniform
  - launch: quiet

output: ???
speaker: null

adaptation:
  supervised: true
