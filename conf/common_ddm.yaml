# Included by the representations that are the paper's DDM images.
_target_: hrvnet.transforms.DDMImages
m: 2
r: 0.1  # or a list
normalize: true
r_ms: []  # further tolerances, in ms
crop: null  # the side of diagonal blocks; null: the whole image
training_blocks: 1  # random ones of each training segment
