"""Pronunciations, listed or guessed, and the units that they are spelled in."""
