# @package _global_
# Japanese morae, with four states each as in Nakagawa, Watanabe, Nishizaki and Utsuro (2005).
defaults:
  - syllables

reader:
  _target_: asradapt.training.corpora.read_csj
units:
  kind: kana

stages:
  flat_start:
    states: [3, 4]
    hours: 20.0
  full:
    durations: 6
