"""Frame weights: how much each frame counts in adaptation."""
