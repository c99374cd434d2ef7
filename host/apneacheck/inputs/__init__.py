"""What the user hands in: paths, text files, settings and plugins."""
