"""Lexicons, n-grams, class n-grams and grammars."""
