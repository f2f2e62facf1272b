"""The bundled models: biology and economics only."""
