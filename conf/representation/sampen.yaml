defaults:
  - _self_
  - /common_ddm@_here_

name: sampen
kinds: [sampen]
