# Change a factor with weighting@weighting.second=agreement, tune it with
# weighting.second.unit=phone, and add one with +weighting@weighting.third=rover.
defaults:
  - /weighting@first: posterior
  - /weighting@second: nbest_ratio
  - _self_

_target_: asradapt.weighting.product.Product
