"""Cod, herring and sprat in the central Baltic, after Kulatska (2019): by age, and by biomass alone."""
