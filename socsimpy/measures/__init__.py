"""Tables measured on a genealogy."""
