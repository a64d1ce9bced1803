# @package _global_
# A head on Whisper's encoder. Where the embedded model can align the corpus, `stages` are left out.
defaults:
  - triphones

language_weight: 8.0

speech:
  _target_: asradapt.training.encoder.speech.EncodedSpeech
  encoder: openai/whisper-base
  hours: 3.25
  copies: 1
  augmentation:
    _target_: asradapt.training.encoder.augmentation.Augmentation

head_stages:
  align:
    _target_: asradapt.training.stages.Align
    hours: ${speech.hours}
  encode:
    _target_: asradapt.training.encoder.stages.EncodeSpeech
    speech: ${speech}
  head:
    _target_: asradapt.training.encoder.stages.TrainHead
    speech: ${speech}
    iterations: 4
