name: af2017
kind: ecg
_target_: hrvnet.datasets.load_af2017
limit: null  # use, and download, only the first so many records
download: false  # complete a partial copy
fs_hz: 100.0
n_samples: 3000
leads: [any]  # one lead, whatever its name
denoise: false
