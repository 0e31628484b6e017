# The same people are on both sides.
defaults:
  - _self_
  - /common_split@_here_

name: segment
_target_: hrvnet.datasets.segment_folds
fractions: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
validation: 0.1  # the end of each subject's training stretch
