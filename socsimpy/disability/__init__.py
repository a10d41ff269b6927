"""Disability histories for a genealogy."""
