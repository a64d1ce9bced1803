# @package _global_
# Tsurumi and Nakagawa as written: each sentence is recognised with the posterior that the ones
# before it left. 'others=[{grammar: units}]' takes the labels from a free loop instead.
defaults:
  - sequential_map
  - _self_

transcriber:
  _target_: asradapt.pipeline.sequential.SequentialTranscriber
  sentences: null
