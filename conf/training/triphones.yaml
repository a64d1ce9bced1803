# @package _global_
# Monophones, tied triphones, LDA with MLLT, then speaker-adaptive training. Trees and mixtures stop
# growing where the speech runs out, so these sizes suit anything up to some tens of hours.
front_end:
  _target_: asradapt.features.mfcc.Mfcc
  num_bands: 25
  low_frequency: 60.0
  high_frequency: 7400.0
  remove_noise: false

stages:
  flat_start:
    _target_: asradapt.training.stages.FlatStart
    hours: 0.4
  monophones:
    _target_: asradapt.training.stages.Reestimate
    iterations: 24
    gaussians: 8
  align_monophones:
    _target_: asradapt.training.stages.Align
    hours: 2.5
  first_tree:
    _target_: asradapt.training.tying.TieStates
    states: 1200
  first_triphones:
    _target_: asradapt.training.stages.Reestimate
    iterations: 12
    gaussians: 4
    realign_every: 4
  lda:
    _target_: asradapt.training.projections.Lda
  mllt:
    _target_: asradapt.training.projections.Mllt
    iterations: 12
    gaussians: 6
    realign_every: 4
  align_triphones:
    _target_: asradapt.training.stages.Align
    hours: null
  tree:
    _target_: asradapt.training.tying.TieStates
    states: 2000
  triphones:
    _target_: asradapt.training.stages.Reestimate
    iterations: 16
    gaussians: 8
    min_frames: 40
    realign_every: 5
  speaker_adaptive:
    _target_: asradapt.training.speaker_adaptive.SpeakerAdaptive
    iterations: 8
    realign_every: 4
  speaker_independent:
    _target_: asradapt.training.speaker_adaptive.SpeakerIndependent
    spread: 1.5
    covariance_pooling: 0.35
  pronunciations:
    _target_: asradapt.training.pronunciations.PronunciationProbabilities
