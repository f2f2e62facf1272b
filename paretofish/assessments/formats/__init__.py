"""A reader for each form in which assessments are held. Each gives a `Source`."""
