"""Recognisers behind one interface, and the combination of their words."""
