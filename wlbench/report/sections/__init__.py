"""The sections of the report, a file each. page.py lists them."""
