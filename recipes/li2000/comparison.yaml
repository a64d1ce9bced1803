# recipes/compare.py describes this file. As in the paper, no segment is scored on a model that
# adapted on it.
methods:
  mllr_held_out: [experiment=mllr, adaptation.folds=4]
  nbest_phone: [experiment=nbest_ratio, adaptation.folds=4]
  nbest_syllable: [experiment=nbest_ratio_syllable, adaptation.folds=4]
  nbest_sentence: [experiment=nbest_ratio_sentence, adaptation.folds=4]
  supervised_mllr: [experiment=supervised, acoustic=mllr]

tables:
  rejection:  # the paper's tables 1 to 4
    rows: [baseline, mllr_held_out, nbest_phone, nbest_syllable, nbest_sentence, supervised_mllr]
    against: mllr_held_out
    supervised: supervised_mllr

confidences:  # its figure 4
  nbest_phone: [experiment=nbest_ratio]
  nbest_syllable: [experiment=nbest_ratio_syllable]
  nbest_sentence: [experiment=nbest_ratio_sentence]
