"""Alembic revisions, SQL views and example queries."""
