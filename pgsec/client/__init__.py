"""What runs outside PostgreSQL: installer, private server, files, report and command line."""
