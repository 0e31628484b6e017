# @package _global_
# The paper's fuzzy_global image into a narrow SE-Inception, in diagonal blocks.
defaults:
  - override /dataset: chf
  - override /representation: fuzzy_global
  - override /model: se_inception_blocks

model:
  stride: 3
  filters: 32

representation:
  crop: 115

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
  max_epochs: 12
