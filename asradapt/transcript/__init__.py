"""Timed words, their edit distance, and the files that they are written to."""
