defaults:
  - _self_
  - /common_split@_here_

name: subject
_target_: hrvnet.datasets.subject_folds
n_folds: 5
official: true  # the dataset's published folds, if it has n_folds of them; false: seeded ones
validation: 0.2  # share of the training side's subjects
