# The dataset's published folds. For PTB-XL's usual protocol, add split.folds=[10].
defaults:
  - _self_
  - /common_split@_here_

name: official
_target_: hrvnet.datasets.official_folds
