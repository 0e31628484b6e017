# @package _global_
# A narrow SE-Inception on nothing but DDMs, most with a tolerance in ms, on the paper's five folds.
defaults:
  - override /dataset: chf
  - override /representation: tolerances
  - override /model: se_inception_blocks

model:
  stem: false  # It needs blocks of 75 pixels.
  stride: 2
  filters: 64
  diagonals: true  # The discriminant reads the image's diagonals, and not the stages.
  discriminant: 0.85

fit:
  weight_decay: 0.05
  schedule: cosine
  steps_per_epoch: 250
  patience: null
  balance: subject
  overlap: true
  timing_noise_s: 0.002

split:
  validation: 0  # Nothing stops early, and every training subject counts.

trainer:
  max_epochs: 2
