"""Fitting models to recorded lives, and scoring them honestly."""
