"""`windcore plan`: reads a site file and what it names, and writes the results."""
