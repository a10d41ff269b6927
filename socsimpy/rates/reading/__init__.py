"""Readers for the tables that demographers bring: file -> Table -> records -> Rates or Prevalence."""
