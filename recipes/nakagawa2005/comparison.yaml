# recipes/compare.py describes this file.
methods:
  map: [experiment=map]
  confident_map: [experiment=confident_map]
  agreement: [experiment=agreement]
  rover: [experiment=rover]
  map_held_out: [experiment=map, adaptation.folds=4]
  confident_map_held_out: [experiment=confident_map, adaptation.folds=4]
  agreement_held_out: [experiment=agreement, adaptation.folds=4]
  supervised_map: [experiment=supervised, acoustic=map]

tables:
  main:
    rows: [baseline, map, confident_map]
    against: map
  same_speech:  # the paper's table 7
    rows: [baseline, map, confident_map, agreement, rover]
    against: map
  held_out:  # its table 6
    rows: [baseline, map_held_out, confident_map_held_out, agreement_held_out, supervised_map]
    against: map_held_out
    supervised: supervised_map

confidences:  # its tables 5 and 8
  all_frames: [experiment=map]
  posterior: [experiment=confident_map]
  agreement: [experiment=agreement]
  agreement_syllable: [experiment=agreement_syllable]
  rover: [experiment=rover]
