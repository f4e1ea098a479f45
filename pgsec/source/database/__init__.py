"""Running SQL, and what the catalogs say of a relation."""
