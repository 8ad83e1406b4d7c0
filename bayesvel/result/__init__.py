"""A finished fit: its summary, diagnostics, derived quantities and files."""
