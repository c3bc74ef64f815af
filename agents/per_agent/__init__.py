"""Methods that are written for one agent, and what runs them."""
