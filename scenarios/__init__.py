"""The shipped scenarios, and the code that turns users' files into agents and a network."""
