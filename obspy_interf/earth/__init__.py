"""A layered earth, and its surface waves."""
