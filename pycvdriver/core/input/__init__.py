"""Keywords, and what an action can see while it reads them."""
