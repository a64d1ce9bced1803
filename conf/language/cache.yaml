_target_: asradapt.adaptation.language.NgramCache
weight: 0.12
