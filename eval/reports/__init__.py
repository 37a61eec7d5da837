"""A comparison as text, Markdown, LaTeX, CSV, charts and a page."""
