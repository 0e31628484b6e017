# @package _global_
# Small enough to train on a CPU.
defaults:
  - alexnet

model:
  name: alexnet_narrow
  _target_: hrvnet.networks.AlexNet
  width: 0.125
  dropout: 0.2
  init: he

fit:
  lr: 1.0e-3
