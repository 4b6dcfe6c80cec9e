"""Builds the DAG, plans what it needs, and runs it over blocks of frames."""
