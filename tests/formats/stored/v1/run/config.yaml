input:
- chirp.wav
reference: null
segments: null
allow_commands: false
model: bundle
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
search: cpu
device: cpu
jobs: 1
verbose: false
segmenter:
  target_duration: 10.0
  max_duration: 25.0
  max_pause: 2.0
adaptation:
  iterations: 1
  min_change: 0.0
  min_seconds: 0.0
  folds: 1
  labels: viterbi
  word_counts: lattice
  search_with_language: false
  supervised: false
front_end: null
acoustic_model: null
language_model: null
transcriber:
  _target_: asradapt.Transcriber
acoustic:
  map:
    _target_: asradapt.adaptation.map.Map
    mean_prior: 10.0
    covariance_prior: null
    weight_prior: 50.0
    floor: 0.01
weighting:
  _target_: asradapt.weighting.base.Uniform
step_weightings: {}
language: {}
output: run
unit: word
decode:
  beam: 12.0
  max_active: 2000
  lattice_beam: 6.0
  language_weight: null
  word_penalty: 1.5
  silence_penalty: 0.75
  noise_penalty: 4.0
  graph_ngrams: 120000
  graph_order: 2
