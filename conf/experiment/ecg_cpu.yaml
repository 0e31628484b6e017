# @package _global_
# CNN-RBPNN on the first 1,000 Chapman records. Add model=... for a baseline on the same folds.
defaults:
  - override /dataset: chapman
  - override /model: cnn_rbpnn_beats
  - override /split: fourfold

dataset:
  limit: 1000

split:
  validation: 0.1
