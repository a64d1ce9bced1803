# @package _global_
# Lussier, Whittaker and Furui's (Tj|H), in their three passes: each adapted pass is a new search.
defaults:
  - override /language: topic_classes

topics: ???
topics_weight: 0.0

adaptation:
  iterations: 2
  folds: 8
  word_counts: best
  search_with_language: true
