# MAP of means. A prior is a number of frames; null leaves that part alone.
map:
  _target_: asradapt.adaptation.map.Map
  mean_prior: 10.0
  covariance_prior: null
  weight_prior: null
  floor: 0.01
