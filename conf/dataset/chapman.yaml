defaults:
  - _self_
  - /common_windows@_here_

name: chapman
kind: ecg
_target_: hrvnet.datasets.load_chapman
labels: rhythm4  # or ectopy5, superclass, findings, or a YAML file
limit: null  # use, and download, only the first so many records
download: false  # complete a partial copy
target: null  # age, to predict that number in place of labels
covariates: null  # such as [age,sex], as inputs beside the signal
