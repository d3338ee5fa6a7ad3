"""Write results as JSON, CSV, EDF+ annotations and HTML pages."""
