# @package _global_
# The one-lead records of the Challenge 2017, in five folds by record.
defaults:
  - override /dataset: af2017
  - override /model: strip_net

transient: [afib, other]

split:
  validation: 0.1
