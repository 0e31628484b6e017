# @package _global_
# CNN-RBPNN with a second pattern layer, on rate and regularity. It is for few training records.
defaults:
  - cnn_rbpnn

model:
  name: cnn_rbpnn_rhythm
  _target_: hrvnet.networks.CNNRBPNN
  rhythm_hz: ${oc.select:dataset.fs_hz,null}
