"""Our events held against someone else's, and the answer."""
