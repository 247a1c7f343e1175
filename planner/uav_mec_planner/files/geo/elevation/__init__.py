"""The steps from an elevation file to terrain: its pixels, the meaning of its values, and the surface over them."""
