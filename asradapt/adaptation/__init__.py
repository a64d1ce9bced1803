"""Statistics and updates for the acoustic and the language model."""
