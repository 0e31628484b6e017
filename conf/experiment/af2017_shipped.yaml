# @package _global_
# The model behind `hrvnet predict strip`: af2017_cpu on all records but those that calibrate it.
defaults:
  - af2017_cpu
  - override /split: holdout

split:
  test: 0.0
