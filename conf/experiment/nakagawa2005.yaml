# @package _global_
# Nakagawa and others as written. A triphone system with global MLLR and a syllable system with MAP
# of means and full covariances both adapt on the words that they agree on, four times.
# Give second_model= a bundle from `asradapt train experiment=syllables`.
defaults:
  - override /acoustic: mllr_global
  - override /weighting: agreement

second_model: ???

transcriber:
  _target_: asradapt.pipeline.mutual.MutualTranscriber
acoustic:
  mllr:
    prior: 0.0
adaptation:
  iterations: 4
others:
  - model: ${second_model}
    acoustic:
      map:
        _target_: asradapt.adaptation.map.Map
        mean_prior: 15.0
        covariance_prior: 50.0
    weighting:
      _target_: asradapt.weighting.agreement.Agreement
