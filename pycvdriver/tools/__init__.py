"""The science that several actions share."""
