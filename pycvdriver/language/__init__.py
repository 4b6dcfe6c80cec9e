"""From text to statements, atom lists and expressions."""
