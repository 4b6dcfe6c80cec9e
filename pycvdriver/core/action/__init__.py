"""What an action is, and how it runs forward and backward."""
