"""Users' files: text in any encoding, tables and archives."""
