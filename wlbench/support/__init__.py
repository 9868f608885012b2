"""Errors, checks, text, files and the machine. It knows no physics."""
