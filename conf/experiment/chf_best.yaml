# @package _global_
# Our best model of a segment's 300 normal intervals alone.
defaults:
  - override /dataset: chf
  - override /model: rr_ensemble_wavelet

decision: learned

split:
  validation: 0  # Nothing stops early, and every training subject counts.
