"""Any number of age-structured stocks and fleets, defined by data alone."""
