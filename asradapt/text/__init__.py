"""Written text: encodings, documents, fields and the words that a speaker would say."""
