# @package _global_
# The model of Tsurumi and Nakagawa (1994): syllable HMMs over LPC mel-cepstra at 12 kHz and 8 ms,
# with one full-covariance Gaussian a state and discrete durations.
front_end:
  _target_: asradapt.features.lpc.LpcMelCepstra
  sample_rate: 12000
  frame_shift: 0.008
  warping: 0.37
  deltas: true
units:
  kind: syllables
  min_syllable_count: 60
language_weight: 14.0

stages:
  flat_start:
    _target_: asradapt.training.stages.FlatStart
    states: [3, 5, 7, 9]
    hours: 1.5
  diagonal:
    _target_: asradapt.training.stages.Reestimate
    iterations: 12
  align:
    _target_: asradapt.training.stages.Align
    hours: null
  full:
    _target_: asradapt.training.stages.Reestimate
    iterations: 3
    full_covariances: true
    realign_every: 2
    durations: 4
