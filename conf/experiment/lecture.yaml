# @package _global_
# Whisper proposes the words, and our recogniser adapts on them and judges them.
defaults:
  - override /acoustic: fmllr
  - override /weighting: agreement
  - override /language: cache

model: en-us-neural

neural:
  _target_: asradapt.Whisper
  model: null
  language: en
  beam_size: 5
  device: ${device}

combination:
  _target_: asradapt.lecture.judge.Judge
  drop_unsupported: true
  recover_skipped: true
  network_calls: 2
  tidy: true

transcriber:
  _target_: asradapt.LectureTranscriber
  neural: ${neural}
  combination: ${combination}
  topics: ${topics}
  prompting: true
  corrections:  # for `asradapt adapt`
    _target_: asradapt.weighting.error_weighted.ErrorWeighted

# The topics are mixed in as notes are, which needs no new graph.
topics_weight: 0

weighting:
  unit: phone

language:
  weight: 0.05

adaptation:
  folds: 2
  supervised: false
  min_seconds: 6.0
