"""What the report says, whichever form shows it."""
