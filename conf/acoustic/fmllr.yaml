# One transform of the features.
fmllr:
  _target_: asradapt.adaptation.fmllr.Fmllr
  structure: full
  prior: 200.0
  min_frames: 200.0
  iterations: 5
