_target_: asradapt.pipeline.defaults.default_language_adaptation
topics: ${topics}
