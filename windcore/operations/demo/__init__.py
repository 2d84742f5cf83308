"""A project made from the bundled excerpt of La Haute Borne."""
