"""Word lattices: building, rescoring, N-best lists and posteriors."""
