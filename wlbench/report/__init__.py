"""From a database's frames to tables, figures and the report."""
