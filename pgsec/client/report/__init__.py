"""The report: `assessment` reads a source, `excerpt` chooses what to show, and `page` writes the HTML."""
