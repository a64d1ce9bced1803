fmllr:
  _target_: asradapt.adaptation.fmllr.Fmllr
mllr:
  _target_: asradapt.adaptation.mllr.Mllr
