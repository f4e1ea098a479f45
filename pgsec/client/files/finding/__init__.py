"""Finding the table in a grid: its frame, the role of each column, its labels and its cells."""
