defaults:
  - _self_
  - /common_windows@_here_

name: challenge
kind: ecg
_target_: hrvnet.datasets.load_challenge
path: null  # any folder of Challenge records; null: challenge-2021 under HRVNET_DATA
part: ''  # one source, such as georgia
labels: ectopy5  # or rhythm4, superclass, findings, or a YAML file
limit: null  # use, and download, only the first so many records
download: false  # complete a partial copy
target: null  # age, to predict that number in place of labels
covariates: null  # such as [age,sex], as inputs beside the signal
