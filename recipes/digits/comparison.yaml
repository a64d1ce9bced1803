# What held_out.py trains and runs for each speaker. A row's first pass is its unadapted figure.
rows:
  digits, default:
    {model: digits, task: digit, overrides: [experiment=default, language=none]}
  digits, default, after MMI:
    {model: digits_mmi, task: digit, overrides: [experiment=default, language=none]}
  strings, MLLR:
    {model: digits, task: strings, overrides: [experiment=mllr_global]}
  strings, MLLR with the N-best ratio:
    {model: digits, task: strings, overrides: [experiment=nbest_ratio, acoustic=mllr_global]}
  strings, supervised MLLR:
    {model: digits, task: strings, overrides: [experiment=supervised, acoustic=mllr_global]}
