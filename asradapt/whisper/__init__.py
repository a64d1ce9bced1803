"""A pretrained Whisper network: getting it, running it, and using its encoder as a front end."""
