# The shipped model's classes: `findings`, pacing, and the rhythms that have no class of their own.
include: findings
classes:
  paced: [PACE, 10370003, 251268003, 251266004]
  other_rhythm: [
    AFLT, 164890007,  # flutter
    SVTAC, PSVT, 426761007, 67198005, 713422000, 233896004, 251166008, 233897008,  # other SVT
    2AVB, 3AVB, 195042002, 54016002, 426183003, 27885002,  # AV block of the second or third degree
    426995002, 426648003, 426664006,  # junctional rhythms
    164895002, 425856008, 61277005, 81898007, 164896001,  # ventricular rhythms
  ]
never_labelled:
  ningbo: [other_rhythm]  # Its flutter is mostly fibrillation.
  cpsc_2018: [paced, other_rhythm]
