# @package _global_
# The paper's best form: the errors of a bigram, a large alpha for MLLR and a small one for MAP.
defaults:
  - error_weighted
  - _self_

weighting:
  alpha: 0.3
  lm_order: 2

step_weightings:
  mllr:
    _target_: ${weighting._target_}
    alpha: 20.0
    beta: ${weighting.beta}
    lm_order: ${weighting.lm_order}
