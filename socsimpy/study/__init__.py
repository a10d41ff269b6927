"""Scenarios, replicates and result folders."""
