# @package _global_
# Oku and others: supervised, with more weight where a bigram was wrong, and with a large alpha for
# MLLR and a small one for MAP. Tune weighting.{alpha,beta,lm_order} and step_weightings.mllr.alpha.
defaults:
  - error_weighted_bigram
  - _self_

weighting:
  alpha: 1.5

step_weightings:
  mllr:
    _target_: ${weighting._target_}
    alpha: 100.0
    beta: ${weighting.beta}
    lm_order: ${weighting.lm_order}
    masked: ${weighting.masked}
