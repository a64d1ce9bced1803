"""Placing a known text in audio."""
