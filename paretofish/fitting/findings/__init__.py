"""What a fit gives: tables, scenarios and files."""
