_target_: asradapt.adaptation.language.TalkClasses
weight: 0.3
classes: 130
