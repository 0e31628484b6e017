name: marked_strip
_target_: hrvnet.transforms.MarkedStrip
fs_hz: ${oc.select:dataset.fs_hz,100.0}
