# @package _global_
defaults:
  - override /representation: minmax

model:
  name: cnn_rbpnn
  _target_: hrvnet.networks.CNNRBPNN
  centres: null  # names of training records; null: found by DTW-DCM
  clusters: [3, 6]  # fewest and most centres of a class
  candidates: 200  # records of a class that DTW-DCM looks at
  gamma: 1.0
  band: 14
  steps: 142
  context: 3  # layers that widen each step's view; 0 is the paper's CNN
  rhythm_hz: null  # see cnn_rbpnn_rhythm
  beats_hz: null  # see cnn_rbpnn_beats
  literal: false  # the formulas as printed
  penalties:
    convolution: 1.0e-5
    offset: 1.0e-5
    sigma: 1.0e-4
    pattern: 1.0e-5
    softmax: 1.0e-4

fit:
  lr: 1.0e-2
  weight_decay: 0.0
  schedule: cosine
  patience: null
  batch_size: 16

trainer:
  max_epochs: 12
