"""Cutting a study's runs into slices, and getting those done."""
