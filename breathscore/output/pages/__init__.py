"""Build HTML pages: fill the templates, and pack the signals into them."""
