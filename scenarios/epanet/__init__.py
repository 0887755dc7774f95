"""EPANET's toolkit, file format and units."""
