# @package _global_
# The second system of Nakagawa, Watanabe, Nishizaki and Utsuro (2005): syllable HMMs over segmental
# features, with four full-covariance Gaussians a state and discrete durations.
front_end:
  _target_: asradapt.features.mfcc.Mfcc
  sample_rate: 16000
  frame_shift: 0.01
  low_frequency: 60.0
  high_frequency: 7400.0
  remove_noise: false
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
    iterations: 14
    gaussians: 2
  align:
    _target_: asradapt.training.stages.Align
    hours: null
  segmental:
    _target_: asradapt.training.projections.KarhunenLoeve
    dim: 24
    frames: 4
  mixtures:
    _target_: asradapt.training.stages.Reestimate
    iterations: 5
    gaussians: 4
    min_frames: 300
    realign_every: 3
  full:
    _target_: asradapt.training.stages.Reestimate
    iterations: 3
    full_covariances: true
    realign_every: 2
    durations: 3
    covariance_pooling: 0.3
  pronunciations:
    _target_: asradapt.training.pronunciations.PronunciationProbabilities
