_target_: asradapt.weighting.nbest_ratio.NbestRatio
unit: phone  # or syllable, word, sentence
threshold: 0.0
candidates: 5
