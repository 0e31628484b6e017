# @package _global_
# The shipped model's recipe in three folds of PTB-XL's folds 1 to 9, for `hrvnet calibrate`.
defaults:
  - ecg_shipped
  - override /split: subject

split:
  n_folds: 3
  folds: null
  validation: 0
  without: [10]
