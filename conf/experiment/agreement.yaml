# @package _global_
# Nakagawa and others: MAP where two recognisers agree. The second one here is the embedded model
# with another front end and language weight; give others= for your own, or with model=.
# Tune weighting.unit and acoustic.map.*.
defaults:
  - override /acoustic: map
  - override /weighting: agreement

others:
  - decode: {language_weight: 5.0}
    front_end: {_target_: asradapt.features.mfcc.Mfcc, remove_noise: false}
