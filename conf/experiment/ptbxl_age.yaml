# @package _global_
# Age from 12 leads. Folds 1 to 8 of PTB-XL train, 9 calibrates, and 10 tests.
defaults:
  - override /dataset: ptbxl
  - override /model: beat_net
  - override /split: official

dataset:
  target: age
  fs_hz: 100.0
  n_samples: 1000

split:
  folds: [10]

model:
  members: 12
  joins: [first, early]
  dropout: 0.1
  lead_dropout: 0.04

trainer:
  max_epochs: 26
