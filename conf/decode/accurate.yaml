defaults:
  - default
  - _self_

beam: 15.0
max_active: 8000
lattice_beam: 7.5
