"""Stages that train a model from a corpus."""
