"""The path of a method's messages, on which they are compressed, delayed, lost and counted."""
