# @package _global_
# For diagonal blocks of at least 127 pixels (representation.crop) on a CPU.
defaults:
  - alexnet_bn

model:
  name: alexnet_blocks
  _target_: hrvnet.networks.AlexNet
  window: 3
  discriminant: 0.75

fit:
  lr: 5.0e-3
