# Nothing but DDMs: 60 channels, of five tolerances, four scales and three dimensions.
name: tolerances
_target_: hrvnet.transforms.DDMImages
kinds: [fuzzy_local]
local_exponent: 2.0
m: [1, 3, 8]
r: [0.3]  # tolerances relative to the segment's deviation
r_ms: [8, 20, 50, 125]
scales: [1, 2, 4, 9]  # intervals averaged into a point
crop: 23
training_blocks: 2
