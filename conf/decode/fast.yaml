defaults:
  - default
  - _self_

beam: 10.0
max_active: 800
lattice_beam: 5.0
