"""Transcribe lectures, adapt to each talk, and transcribe them better."""
