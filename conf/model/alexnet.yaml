# @package _global_
model:
  name: alexnet
  _target_: hrvnet.networks.AlexNet
  width: 1.0
  dropout: 0.5
  init: paper  # or he
  norm: response  # or batch
  stride: 4  # of the first convolution
  window: 6  # of the first dense layer
  discriminant: 0.0  # the weight of a class layer on all stages, which is fitted after training
