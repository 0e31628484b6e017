defaults:
  - _self_
  - /common_windows@_here_

name: ecg_folder
kind: ecg
_target_: hrvnet.datasets.load_ecg_folder
path: ???  # the folder of the recordings
table: null  # file, label and optional subject; null: labels.csv, .tsv, .txt or .xlsx in path
labels: null  # a label set, a YAML file or a list of classes; null: those in the table
multi_label: null  # whether a record may have several labels; null: the table tells
source_hz: null  # for files that do not give their rate
source_leads: null  # the leads in order, for files that do not name them
voltage: null  # for files that state no unit: mV, uV, V, or a step such as 4.88uV
variable: null  # in a MATLAB, HDF5 or .npz file
target: null  # the column of a number to predict, in place of labels
covariates: null  # columns such as [age,sex], as inputs beside the signal
