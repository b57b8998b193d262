"""Reading and writing: designs, rigs, scenarios, gains, tables and bags."""
