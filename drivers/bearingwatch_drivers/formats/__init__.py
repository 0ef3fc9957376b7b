"""Readers for recorded files, one module for each format."""
