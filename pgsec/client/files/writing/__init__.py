"""Making a protected copy: the sensitive cells, what is kept of the file, and its bytes."""
