"""Telling how another program's table is to be read as ln g."""
