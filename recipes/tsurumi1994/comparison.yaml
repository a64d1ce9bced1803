# recipes/compare.py describes this file. As in the paper, no segment is scored on a model that
# adapted on it.
methods:
  sequential_map: [experiment=sequential_map, adaptation.folds=4]
  supervised_sequential_map: [experiment=supervised, acoustic=sequential_map]
  first_30_s:
    - experiment=sequential_map
    - adaptation.folds=4
    - weighting._target_=comparison_parts.Opening
    - +weighting.seconds=30
  first_120_s:
    - experiment=sequential_map
    - adaptation.folds=4
    - weighting._target_=comparison_parts.Opening
    - +weighting.seconds=120

tables:
  supervision:  # the paper's figure 2
    rows: [baseline, sequential_map, supervised_sequential_map]
    against: baseline
    supervised: supervised_sequential_map
  amount_of_speech:  # each fold adapts on about three quarters of the stated time
    rows: [baseline, first_30_s, first_120_s, sequential_map]
    against: baseline
