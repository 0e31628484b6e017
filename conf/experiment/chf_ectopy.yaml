# @package _global_
# chf_best, also told where intervals were dropped. That is more than the paper used.
defaults:
  - chf_best

representation:
  ectopy: true

model:
  shares:
    series: 1.5
    standard_trees: 0
    logistic: 1
