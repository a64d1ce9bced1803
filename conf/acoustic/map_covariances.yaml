# MAP of means and of variances or full covariances. Other keys: map.yaml.
defaults:
  - map
  - _self_

map:
  covariance_prior: 50.0
