_target_: asradapt.adaptation.language.TopicClasses
topics: ${topics}
classes: 514
clusters: 8
