"""What a plugin is, how it is found, and how its code is recognised again."""
