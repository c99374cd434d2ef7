"""What a plugin can offer, and the hooks through which it does."""
