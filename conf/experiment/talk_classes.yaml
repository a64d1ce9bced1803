# @package _global_
# Lussier, Whittaker and Furui's (H|H), in their three passes: each adapted pass is a new search.
defaults:
  - override /language: talk_classes

adaptation:
  iterations: 2
  folds: 8
  word_counts: best
  search_with_language: true
