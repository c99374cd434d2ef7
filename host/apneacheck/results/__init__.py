"""What a run gives back: each night, the whole run, and their tables."""
