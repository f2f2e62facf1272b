def unwrapped(printed):
    """What an object prints, on one line."""
    return " ".join(str(printed).split())
