"""What runs only inside PostgreSQL. No other package touches `plpy`."""
