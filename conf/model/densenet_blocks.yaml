# @package _global_
# For diagonal blocks of at least 128 pixels (representation.crop) on a CPU.
defaults:
  - densenet_narrow

model:
  name: densenet_blocks
  _target_: hrvnet.networks.DenseNet
  width: 0.33
  stride: 4
  discriminant: 0.75
