"""Reading tables as people save them, lining them up by year and age, and writing sets of files."""
