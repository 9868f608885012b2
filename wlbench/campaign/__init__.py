"""The coordinator, which joins the harness to the database."""
