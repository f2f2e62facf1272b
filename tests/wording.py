def unwrapped(printed):
    """What an object prints, on one line."""
    return " ".join(repr(printed).split())
