_target_: asradapt.weighting.base.Uniform
