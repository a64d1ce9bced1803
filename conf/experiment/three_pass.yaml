# @package _global_
# Lussier, Whittaker and Furui's three passes together with acoustic adaptation: each new search
# uses both adapted models.
defaults:
  - default
  - _self_

adaptation:
  iterations: 2
  searches: null
  min_change: 0.0
  word_counts: best
  search_with_language: true
