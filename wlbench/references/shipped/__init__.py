"""Estimated references that come with wlbench."""
