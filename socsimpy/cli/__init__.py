"""The socsimpy command."""
