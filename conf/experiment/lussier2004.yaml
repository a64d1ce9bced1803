# @package _global_
# Lussier, Whittaker and Furui as written: (Tj|H) from the best path of the whole talk, in three
# passes. Each adapted pass searches a graph that is compiled from the adapted model.
# language=talk_classes gives (H|H), and language=corpus_classes (T0|H).
defaults:
  - topic_classes
  - _self_

adaptation:
  folds: 1
decode:
  recompile: true
