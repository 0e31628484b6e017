# @package _global_
model:
  name: se_inception
  _target_: hrvnet.networks.SEInception
  width: 1.0
  depth: [4, 7, 3]  # A, B and C blocks, or one count for all
  stride: 2  # of the first convolution
  filters: null  # of the first convolution; null: 32 times the width
  dropout: 0.5
  init: paper  # or he
  discriminant: 0.0  # the weight of a class layer on all stages, which is fitted after training
