"""Read text tables: their cells, numbers and times."""
