"""Planning and simulation. The daily flows never import them."""
