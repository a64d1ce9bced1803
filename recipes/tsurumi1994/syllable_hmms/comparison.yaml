# For model=SYLLABLES, a bundle of full-covariance syllable HMMs. recipes/compare.py describes this
# file. recipes/free_loop.py prints the same table with a row for labels from the free loop.
methods:
  ngram_labels: [experiment=sequential_map, adaptation.folds=4]
  true_labels: [experiment=supervised, acoustic=sequential_map]

tables:
  labels:
    rows: [baseline, ngram_labels, true_labels]
    against: baseline
    supervised: true_labels
