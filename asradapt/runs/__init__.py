"""Batches of recordings, the folders that they write, and resuming them."""
