# recipes/compare.py describes this file. No segment is scored on a model that adapted on it.
methods:
  supervised: [experiment=supervised]
  error_weighted_plain: [experiment=error_weighted_plain]
  error_weighted_bigram: [experiment=error_weighted_bigram]
  error_weighted: [experiment=error_weighted]

tables:
  main:
    rows: [baseline, supervised, error_weighted]
    against: supervised
  variants:  # the paper's table 2
    rows: [baseline, supervised, error_weighted_plain, error_weighted_bigram, error_weighted]
    against: supervised
