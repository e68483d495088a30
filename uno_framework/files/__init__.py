"""Users' files, through whichever reader takes them."""
