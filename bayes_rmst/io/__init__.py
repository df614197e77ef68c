"""Files: data in, and saved results out and in again."""
