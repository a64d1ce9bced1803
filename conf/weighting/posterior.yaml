_target_: asradapt.weighting.posterior.PosteriorConfidence
threshold: 0.0
exponent: 1.0
