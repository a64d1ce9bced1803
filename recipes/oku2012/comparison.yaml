# recipes/compare.py describes this file. No segment is scored on a model that adapted on it.
methods:
  supervised: [experiment=supervised]
  error_weighted: [experiment=error_weighted]
  error_weighted_bigram: [experiment=error_weighted_bigram]
  error_weighted_per_step: [experiment=error_weighted_per_step]

tables:
  main:
    rows: [baseline, supervised, error_weighted_per_step]
    against: supervised
  variants:  # the paper's table 2
    rows: [baseline, supervised, error_weighted, error_weighted_bigram, error_weighted_per_step]
    against: supervised
