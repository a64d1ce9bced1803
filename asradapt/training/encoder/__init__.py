"""Training a head on a pretrained encoder."""
