"""Tables, figures, the description, the report and the explorer."""
