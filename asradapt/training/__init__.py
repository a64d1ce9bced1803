"""Stages that train a model from a corpus, and the trainer that runs them."""
