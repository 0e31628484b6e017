name: chf
kind: rr
_target_: hrvnet.datasets.load_chf
n_intervals: 300
max_rr_s: 2.0
beat_labels: true  # false: find ectopic beats by rule, as for a recording without labels
target: null  # age, to predict that number
covariates: null  # such as [age,sex], as inputs beside the signal
