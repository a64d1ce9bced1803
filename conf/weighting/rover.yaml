# Needs two or more others=.
_target_: asradapt.weighting.rover.Rover
threshold: 0.6
