defaults:
  - _self_
  - /common_windows@_here_

name: demo_ecg
kind: ecg
_target_: hrvnet.datasets.load_demo_ecg
subjects: 80  # synthetic
labels: rhythm4  # or findings, with several labels a record
