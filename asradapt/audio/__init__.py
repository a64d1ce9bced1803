"""Sound: decoding media files, and cutting recordings at their pauses."""
