"""Error rates, confidence measures and reports."""
