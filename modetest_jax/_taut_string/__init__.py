"""The taut string (Davies and Kovac, 2004): a step density with few modes, fitted by mass."""
