"""What all readers share: text, FITS, tables, units, names, limits and downloads. No JAX."""
