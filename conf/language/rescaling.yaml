_target_: asradapt.adaptation.language.UnigramRescaling
prior_words: 4000.0
