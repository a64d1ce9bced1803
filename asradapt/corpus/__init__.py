"""Recordings, references and text, from the user's files to lhotse cuts and words."""
