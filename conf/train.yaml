# docs/training.md describes every key. `experiment=NAME` picks training/NAME.yaml.
defaults:
  - _self_
  - training: triphones
  - launch: quiet

corpus: ???
output: ???
text: null
lexicon: null
held_out: []
work: null
allow_commands: false

search: auto
device: cpu
jobs: null
verbose: false
seed: 0
chunk_seconds: 600

reader:
  _target_: asradapt.training.corpus.read_corpus
units:
  kind: phones
  min_syllable_count: 50
  keep_case: false
ngram:
  order: 3
  max_ngrams: null
language_weight: 14.0

front_end: {}
stages: {}
head_stages: {}
embedded_aligner: true
