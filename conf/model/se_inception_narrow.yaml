# @package _global_
# Small enough to train on a CPU.
defaults:
  - se_inception

model:
  name: se_inception_narrow
  _target_: hrvnet.networks.SEInception
  width: 0.125
  depth: 1
  stride: 4
  dropout: 0.2
  init: he

fit:
  lr: 3.0e-3
