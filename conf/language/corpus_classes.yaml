_target_: asradapt.adaptation.language.CorpusClasses
weight: 0.3
classes: 130
