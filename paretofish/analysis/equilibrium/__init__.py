"""What fisheries do if each looks after itself alone."""
