"""How answers move with the parameters: by solving again, or by sampling under one policy."""
