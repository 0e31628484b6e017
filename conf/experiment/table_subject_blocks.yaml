# @package _global_
# table_subject with narrow networks on blocks of half the image's side, for a machine without a GPU.
defaults:
  - table_subject

representation:
  crop: 151

fit:
  weight_decay: 0.05
  schedule: cosine
  steps_per_epoch: 250
  patience: null
  overlap: true

split:
  validation: 0  # Nothing stops early, and every training subject counts.

trainer:
  max_epochs: 3

hydra:
  sweeper:
    params:
      model: alexnet_blocks,densenet_blocks,se_inception_blocks
