# @package _global_
# The best of everything.
defaults:
  - acoustic
  - override /language: best
