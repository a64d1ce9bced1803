# Silence and speech MLLR, then MAP, as in Oku and others. Keys: mllr.yaml and map.yaml.
defaults:
  - mllr_silence_speech
  - map
