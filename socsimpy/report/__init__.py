"""Plots, the HTML report and the printed summary."""
