"""The results folder and its cache."""
