"""Passes over talks, off-line and on-line."""
