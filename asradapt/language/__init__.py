"""N-grams, class n-grams and grammars."""
