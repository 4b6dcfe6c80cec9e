"""On-the-fly probability enhanced sampling."""
