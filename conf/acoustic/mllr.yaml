# MLLR of means over a regression-class tree.
mllr:
  _target_: asradapt.adaptation.mllr.Mllr
  classes: [1, 2, 8, 40]
  structure: full
  prior: 200.0
  min_frames: 20.0
  scale_variances: false
