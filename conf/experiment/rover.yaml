# @package _global_
# MAP on the words that win a vote of three recognisers; see agreement.yaml about others=.
# Tune weighting.threshold and acoustic.map.*.
defaults:
  - override /acoustic: map
  - override /weighting: rover

others:
  - decode: {language_weight: 5.0}
    front_end: {_target_: asradapt.features.mfcc.Mfcc, remove_noise: false}
  - decode: {language_weight: 12.0}
