# @package _global_
# Oku and others as written: on-line, at each change of speaker, from the corrections in reference=.
# Baum-Welch posteriors are scaled wherever a bigram's hypothesis fits better, by table I's alphas.
defaults:
  - error_weighted
  - _self_

transcriber:
  _target_: asradapt.pipeline.online.replay.OnlineReplay
  update_every: null
adaptation:
  labels: forward_backward
weighting:
  alpha: 0.6
  masked: false
step_weightings:
  mllr:
    alpha: 20.0
