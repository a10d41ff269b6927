"""The matrix kinship model and the papers' closed forms."""
