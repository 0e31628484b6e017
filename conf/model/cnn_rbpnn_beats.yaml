# @package _global_
# CNN-RBPNN with a second pattern layer, on the exact rate, the regularity and the P waves.
defaults:
  - cnn_rbpnn

model:
  name: cnn_rbpnn_beats
  _target_: hrvnet.networks.CNNRBPNN
  beats_hz: ${oc.select:dataset.fs_hz,null}
