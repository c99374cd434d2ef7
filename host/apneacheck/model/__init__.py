"""What a night is made of: time, signals, events and findings."""
