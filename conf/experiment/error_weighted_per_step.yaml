# @package _global_
# As error_weighted, with the paper's off-line alphas: a large one for MLLR, a small one for MAP.
defaults:
  - error_weighted
  - _self_

weighting:
  alpha: 0.3

step_weightings:
  mllr:
    _target_: ${weighting._target_}
    alpha: 20.0
    beta: ${weighting.beta}
    lm_order: ${weighting.lm_order}
