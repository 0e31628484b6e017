# @package _global_
model:
  name: densenet
  _target_: hrvnet.networks.DenseNet
  width: 1.0
  depth: 6  # layers in each dense block
  blocks: 4
  stride: 2  # of the first convolution
  dropout: 0.5
  init: paper  # or he
  discriminant: 0.0  # the weight of a class layer on all stages, which is fitted after training
