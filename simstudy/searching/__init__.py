"""Questions about a whole region. Each is answered by rounds of ordinary studies into one store."""
