defaults:
  - _self_
  - /common_split@_here_

name: holdout
_target_: hrvnet.datasets.holdout
test: 0.3333  # share of the subjects; 0 trains a final model on everyone
validation: 0.2  # share of the training side's subjects
