defaults:
  - _self_
  - /common_ddm@_here_

name: fuzzy_global
kinds: [fuzzy_global]
global_exponent: 2.0
