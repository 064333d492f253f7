"""Where the modes are, once their number is known."""
