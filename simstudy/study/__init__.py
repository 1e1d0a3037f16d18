"""What a user asks for: designs, cells, conditions, regions and truths."""
