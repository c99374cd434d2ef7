"""Breaths, their normal size, and the time that cannot be judged."""
