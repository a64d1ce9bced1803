# Needs adaptation.supervised=true.
_target_: asradapt.weighting.error_weighted.ErrorWeighted
alpha: 0.3
beta: 25.0
lm_order: null
masked: true
