"""`shadow_prices`."""
