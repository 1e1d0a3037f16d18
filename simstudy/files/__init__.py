"""Reading the files that users bring: text in any encoding, tables, and archives."""
