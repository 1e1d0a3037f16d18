"""The data types: grids, fields, and what is taken out of them."""
