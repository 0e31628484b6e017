defaults:
  - _self_
  - /common_ddm@_here_

name: stacked
kinds: [sampen, fuzzy_global, fuzzy_local]
global_exponent: 2.0
local_exponent: 1.0
