"""Pictures of tables and surfaces. They need matplotlib, which is imported only to draw."""
