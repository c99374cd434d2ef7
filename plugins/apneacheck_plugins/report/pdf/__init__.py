"""The printable summary."""
