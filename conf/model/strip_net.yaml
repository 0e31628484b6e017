# @package _global_
# One lead: its waves and its beats. It is made for dataset.fs_hz=100 dataset.n_samples=3000.
defaults:
  - override /representation: marked_strip

model:
  name: strip_net
  _target_: hrvnet.networks.StripNet
  fs_hz: ${oc.select:dataset.fs_hz,100.0}
  width: 1.0
  members: 2
  dropout: 0.2
  trees: 200

fit:
  lr: 6.0e-3
  weight_decay: 0.2
  schedule: cosine
  patience: null
  batch_size: 64
  validation_samples: 128
  augment:
    shift: 0.0
    noise_mv: 0.0  # Noise would make padding pass for signal.

trainer:
  max_epochs: 24
