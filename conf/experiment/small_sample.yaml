# @package _global_
# Accuracy against the training records of a class. `hrvnet report` draws it.
defaults:
  - override /dataset: chapman
  - override /model: cnn_rbpnn
  - override /split: holdout

# About the same time on a CPU for each model.
steps:
  cnn_rbpnn: 90
  cnn_rbpnn_beats: 90
  cnn_rbpnn_rhythm: 90
  mc_dcnn: 70
  resnet1d: 200

dataset:
  limit: 1000

split:
  validation: 0
  seed: ${seed}

fit:
  steps_per_epoch: ${oc.select:steps.${model.name},200}

trainer:
  max_epochs: 1

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: 0,1,2
      split.train_per_class: 5,10,25,50
      model: cnn_rbpnn,cnn_rbpnn_beats,cnn_rbpnn_rhythm,mc_dcnn,resnet1d
