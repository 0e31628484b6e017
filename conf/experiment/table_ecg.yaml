# @package _global_
# The table of Wu et al. (2020): its four models on a 2:1 split. It needs a GPU. For the paper's
# own data, add dataset=ecg_folder dataset.labels=ccdd7 dataset.path=FOLDER.
defaults:
  - override /dataset: chapman
  - override /model: cnn_rbpnn
  - override /split: holdout

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: mc_dcnn,lstm_forest,gru,cnn_rbpnn
