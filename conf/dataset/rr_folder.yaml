name: rr_folder
kind: rr
_target_: hrvnet.datasets.load_rr_folder
path: ???  # the folder of the recordings
table: null  # file, label and optional subject; null: labels.csv, .tsv, .txt or .xlsx in path
labels: null  # a label set, a YAML file or a list of classes; null: those in the table
column: null  # as the options of hrvnet predict
unit: null
source_hz: null
channel: null
annotator: null
source_leads: null  # --leads
variable: null
beats: false
resolution_s: null  # null: that of the most coarsely timed file
n_intervals: 300
max_rr_s: 2.0
max_gap_s: null  # no segment bridges a longer gap; null: any. See docs/rr-input.md
beat_labels: true  # false: find ectopic beats by rule, as for a recording without labels
target: null  # the column of a number to predict, in place of labels
covariates: null  # columns such as [age,sex], as inputs beside the signal
