"""SOCSIM's supervisory, rate and population files."""
