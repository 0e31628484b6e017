# @package _global_
# The best cell of table_segment, at the budget of table_subject_cpu.
defaults:
  - override /dataset: chf
  - override /split: segment
  - override /model: se_inception_narrow

fit:
  weight_decay: 0.05
  schedule: cosine
  steps_per_epoch: 200
  patience: null
  validation_samples: 64
  overlap: true

split:
  validation: 0.05

trainer:
  max_epochs: 1
