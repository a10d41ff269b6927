"""Demographic rates and disability prevalence: built in, read from files, graduated and shocked."""
