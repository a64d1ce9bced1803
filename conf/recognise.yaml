# What transcribe, adapt and align share. docs/configuration.md describes every key.
input: ???
reference: null
segments: null
track: null
allow_commands: false

model: null
profile: null
lexicon: null
lm: null
grammar: null
grammar_depth: 5
pronunciations: null
notes: null
topics: null
topics_weight: 0.7
others: []

search: auto
device: cpu
jobs: null
verbose: false

segmenter:
  target_duration: 10.0
  max_duration: 25.0
  max_pause: 2.0
  skip_music: true

adaptation:
  iterations: 1
  min_change: 0.0
  min_seconds: 0.0
  folds: 1
  labels: viterbi
  word_counts: lattice
  search_with_language: false
  supervised: false
  strict_folds: false
  searches: null

# Each takes a `_target_`, to replace that part.
front_end: null
acoustic_model: null
language_model: null
transcriber:
  _target_: asradapt.Transcriber

acoustic: {}
weighting: {}
step_weightings: {}
language: {}
