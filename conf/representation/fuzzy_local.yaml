defaults:
  - _self_
  - /common_ddm@_here_

name: fuzzy_local
kinds: [fuzzy_local]
local_exponent: 1.0
