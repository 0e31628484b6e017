# @package _global_
# A model that is also told where intervals were dropped. That is more than the paper used.
defaults:
  - chf_best
  - override /model: rr_ensemble

representation:
  ectopy: true

model:
  shares:
    series: 1.5
    standard_trees: 0
    logistic: 1
