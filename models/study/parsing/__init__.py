"""Reading a table's columns: numbers, labels, dates, spellings, formulas and start/stop rows."""
