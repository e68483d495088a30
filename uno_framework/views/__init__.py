"""How results show themselves: as a line, a table or a picture."""
