# @package _global_
# Hydra itself writes no folders and no logs, and stays in the working directory.
defaults:
  - override /hydra/job_logging: none
  - override /hydra/hydra_logging: none

hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: ${oc.select:output,outputs}
    subdir: .
