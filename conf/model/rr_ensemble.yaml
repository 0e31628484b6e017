# @package _global_
defaults:
  - override /representation: intervals

model:
  name: rr_ensemble
  _target_: hrvnet.networks.RREnsemble
  members: 4
  width: 1.0
  rate_jitter: 0.09
  timing_noise_s: 0.004
  splice: 0.5
  trees: 200
  shares:
    series: 4
    standard_trees: 1
    trees: 1
    logistic: 0
    discriminant: 0

fit:
  lr: 6.0e-3
  weight_decay: 0.05
  schedule: cosine
  batch_size: 256  # shared among the members
  steps_per_epoch: 175
  patience: null
  validation_samples: 1024
  overlap: true

trainer:
  max_epochs: 3
