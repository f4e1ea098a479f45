"""What earlier releases of a source showed."""
