# @package _global_
defaults:
  - triphones

reader:
  _target_: asradapt.training.corpora.read_librispeech
