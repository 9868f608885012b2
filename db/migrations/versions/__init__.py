"""One revision for each format of the database. None imports the live tables."""
