"""The multispecies size spectrum, in which fish of every species eat whatever is the right size."""
