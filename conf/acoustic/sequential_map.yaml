# Tsurumi and Nakagawa's alpha and beta.
sequential_map:
  _target_: asradapt.adaptation.sequential_map.SequentialMap
  mean_prior: 15.0
  covariance_prior: 50.0
  floor: 0.01
