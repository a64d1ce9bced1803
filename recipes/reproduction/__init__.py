"""What the papers' `tables.py` share."""
