"""What an analysis returns: its rows and tables, and how they print."""
