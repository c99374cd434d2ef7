"""The overview and the night pages, in HTML."""
