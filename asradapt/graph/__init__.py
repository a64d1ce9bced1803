"""Compilers from word graphs to the HMM-state graphs that the engines search."""
