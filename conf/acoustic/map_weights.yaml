# MAP of means and mixture weights. Other keys: map.yaml.
defaults:
  - map
  - _self_

map:
  weight_prior: 50.0
