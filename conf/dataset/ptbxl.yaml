defaults:
  - _self_
  - /common_windows@_here_

name: ptbxl
kind: ecg
_target_: hrvnet.datasets.load_ptbxl
# rhythm4, ectopy5 or a YAML file; with several labels a record superclass, findings, subclass,
# diagnostic, form, rhythm or all
labels: rhythm4
source_hz: 100  # or 500
limit: null  # use, and download, only the first so many records
download: false  # complete a partial copy
target: null  # age, height or weight, to predict that number in place of labels
covariates: null  # such as [age,sex], as inputs beside the signal
