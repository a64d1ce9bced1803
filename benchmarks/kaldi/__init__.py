"""Kaldi as a peer: the same speech, lexicon and trigram on both sides."""
