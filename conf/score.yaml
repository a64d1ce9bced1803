defaults:
  - _self_
  - launch: quiet

reference: ???
hypothesis: ???
against: null
unit: word
english: true
