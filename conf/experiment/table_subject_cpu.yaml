# @package _global_
# table_subject with narrow networks and 200 steps a fold, for a machine without a GPU.
defaults:
  - table_subject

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

hydra:
  sweeper:
    params:
      model: alexnet_narrow,densenet_narrow,se_inception_narrow
