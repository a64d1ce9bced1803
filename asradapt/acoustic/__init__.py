"""Acoustic models: Gaussian mixtures, HMM topology and state tying."""
