"""Reading and reweighting."""
