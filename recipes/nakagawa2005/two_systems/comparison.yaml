# A triphone and a syllable system. recipes/compare.py describes this file; give it
# model=TRIPHONES others=[SYLLABLES], where the second is a bundle or the folder of a run with it.
methods:
  map: [experiment=map]
  agreed_map: [experiment=agreement]
  mllr: [experiment=mllr]
  agreed_mllr: [experiment=agreement, acoustic=mllr]

tables:
  map:
    rows: [baseline, map, agreed_map]
    against: map
  mllr:
    rows: [baseline, mllr, agreed_mllr]
    against: mllr

confidences:
  all_frames: [experiment=map]
  agreement: [experiment=agreement]
