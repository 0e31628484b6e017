# @package _global_
# Small enough to train on a CPU.
defaults:
  - densenet

model:
  name: densenet_narrow
  _target_: hrvnet.networks.DenseNet
  width: 0.1667
  depth: 2
  dropout: 0.2
  init: he

fit:
  lr: 1.0e-2
