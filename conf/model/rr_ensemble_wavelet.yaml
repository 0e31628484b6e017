# @package _global_
# rr_ensemble, led by a discriminant that also sees wavelet features.
defaults:
  - rr_ensemble

model:
  name: rr_ensemble_wavelet
  _target_: hrvnet.networks.RREnsemble
  shares:
    series: 1
    discriminant: 4
