"""The report: `survey` reads a source, `excerpt` chooses what to show, and `page` writes the HTML."""
