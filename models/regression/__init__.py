"""Maximum likelihood on plain arrays, for the working models and the overlap population."""
