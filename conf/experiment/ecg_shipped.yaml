# @package _global_
# The model behind `hrvnet predict ecg`. Fold 10 tests it, and ecg_shipped_folds calibrates it.
defaults:
  - ptbxl_cpu

dataset:
  labels: findings_and_rhythms
