# @package _global_
# For diagonal blocks of at least 151 pixels (representation.crop) on a CPU.
defaults:
  - se_inception_narrow

model:
  name: se_inception_blocks
  _target_: hrvnet.networks.SEInception
  filters: 24
  discriminant: 0.75

fit:
  lr: 8.0e-3
